module top (input a, b, output y, z); wire n1, n2;
BUF_p220n220_p220n220 \u1 (.A(a), .Y(n1));
NAND2_p220n220 \u2 (.A(n1), .B(b), .Y(n2));
INV4_p220n220 \u3 (.A(n2), .Y(y));
INV4_p220n220 \u[4] (.A(n1), .Y(z));
endmodule