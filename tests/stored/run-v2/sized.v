module top (input a, input b, output y);
  NAND2X1_p200n200 u1 (.A(a), .B(b), .Y(n));
  INVX1_p200n200 u2 (.A(n), .Y(y));
endmodule
