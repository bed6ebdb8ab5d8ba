* Cells of the charlib demo process, which is no foundry's. Written by make_cells.py: edit that file.
* nmos and pmos stand for the models of one threshold flavour.

.subckt INVX1 A Y VDD VSS
M1 Y A VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M2 Y A VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
.ends INVX1

.subckt INVX2 A Y VDD VSS
M1 Y A VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M2 Y A VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M3 Y A VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M4 Y A VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
.ends INVX2

.subckt INVX3 A Y VDD VSS
M1 Y A VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M2 Y A VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M3 Y A VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M4 Y A VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M5 Y A VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M6 Y A VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
.ends INVX3

.subckt INVX4 A Y VDD VSS
M1 Y A VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M2 Y A VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M3 Y A VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M4 Y A VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M5 Y A VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M6 Y A VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M7 Y A VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M8 Y A VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
.ends INVX4

.subckt INVX6 A Y VDD VSS
M1 Y A VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M2 Y A VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M3 Y A VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M4 Y A VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M5 Y A VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M6 Y A VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M7 Y A VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M8 Y A VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M9 Y A VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M10 Y A VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M11 Y A VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M12 Y A VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
.ends INVX6

.subckt INVX8 A Y VDD VSS
M1 Y A VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M2 Y A VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M3 Y A VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M4 Y A VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M5 Y A VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M6 Y A VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M7 Y A VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M8 Y A VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M9 Y A VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M10 Y A VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M11 Y A VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M12 Y A VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M13 Y A VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M14 Y A VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M15 Y A VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M16 Y A VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
.ends INVX8

.subckt BUFX1 A Y VDD VSS
M1 yb A VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M2 yb A VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M3 Y yb VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M4 Y yb VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
.ends BUFX1

.subckt BUFX2 A Y VDD VSS
M1 yb A VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M2 yb A VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M3 Y yb VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M4 Y yb VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M5 Y yb VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M6 Y yb VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
.ends BUFX2

.subckt BUFX3 A Y VDD VSS
M1 yb A VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M2 yb A VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M3 Y yb VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M4 Y yb VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M5 Y yb VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M6 Y yb VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M7 Y yb VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M8 Y yb VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
.ends BUFX3

.subckt BUFX4 A Y VDD VSS
M1 yb A VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M2 yb A VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M3 yb A VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M4 yb A VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M5 Y yb VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M6 Y yb VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M7 Y yb VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M8 Y yb VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M9 Y yb VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M10 Y yb VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M11 Y yb VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M12 Y yb VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
.ends BUFX4

.subckt BUFX6 A Y VDD VSS
M1 yb A VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M2 yb A VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M3 yb A VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M4 yb A VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M5 Y yb VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M6 Y yb VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M7 Y yb VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M8 Y yb VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M9 Y yb VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M10 Y yb VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M11 Y yb VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M12 Y yb VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M13 Y yb VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M14 Y yb VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M15 Y yb VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M16 Y yb VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
.ends BUFX6

.subckt BUFX8 A Y VDD VSS
M1 yb A VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M2 yb A VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M3 yb A VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M4 yb A VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M5 yb A VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M6 yb A VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M7 Y yb VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M8 Y yb VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M9 Y yb VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M10 Y yb VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M11 Y yb VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M12 Y yb VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M13 Y yb VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M14 Y yb VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M15 Y yb VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M16 Y yb VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M17 Y yb VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M18 Y yb VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M19 Y yb VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M20 Y yb VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M21 Y yb VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M22 Y yb VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
.ends BUFX8

.subckt NAND2X1 A B Y VDD VSS
M1 Y A VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M2 Y B VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M3 Y A n1 VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M4 n1 B VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
.ends NAND2X1

.subckt NAND2X2 A B Y VDD VSS
M1 Y A VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M2 Y A VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M3 Y B VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M4 Y B VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M5 Y A n1 VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M6 Y A n1 VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M7 n1 B VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M8 n1 B VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
.ends NAND2X2

.subckt NAND2X3 A B Y VDD VSS
M1 Y A VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M2 Y A VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M3 Y A VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M4 Y B VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M5 Y B VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M6 Y B VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M7 Y A n1 VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M8 Y A n1 VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M9 Y A n1 VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M10 n1 B VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M11 n1 B VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M12 n1 B VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
.ends NAND2X3

.subckt NAND2X4 A B Y VDD VSS
M1 Y A VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M2 Y A VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M3 Y A VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M4 Y A VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M5 Y B VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M6 Y B VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M7 Y B VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M8 Y B VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M9 Y A n1 VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M10 Y A n1 VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M11 Y A n1 VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M12 Y A n1 VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M13 n1 B VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M14 n1 B VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M15 n1 B VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M16 n1 B VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
.ends NAND2X4

.subckt AND2X1 A B Y VDD VSS
M1 yb A VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M2 yb B VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M3 yb A n1 VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M4 n1 B VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M5 Y yb VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M6 Y yb VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
.ends AND2X1

.subckt AND2X2 A B Y VDD VSS
M1 yb A VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M2 yb B VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M3 yb A n1 VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M4 n1 B VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M5 Y yb VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M6 Y yb VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M7 Y yb VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M8 Y yb VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
.ends AND2X2

.subckt AND2X3 A B Y VDD VSS
M1 yb A VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M2 yb B VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M3 yb A n1 VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M4 n1 B VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M5 Y yb VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M6 Y yb VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M7 Y yb VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M8 Y yb VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M9 Y yb VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M10 Y yb VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
.ends AND2X3

.subckt AND2X4 A B Y VDD VSS
M1 yb A VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M2 yb A VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M3 yb B VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M4 yb B VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M5 yb A n1 VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M6 yb A n1 VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M7 n1 B VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M8 n1 B VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M9 Y yb VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M10 Y yb VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M11 Y yb VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M12 Y yb VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M13 Y yb VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M14 Y yb VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M15 Y yb VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M16 Y yb VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
.ends AND2X4

.subckt NAND3X1 A B C Y VDD VSS
M1 Y A VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M2 Y B VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M3 Y C VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M4 Y A n1 VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M5 n1 B n2 VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M6 n2 C VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
.ends NAND3X1

.subckt NAND3X2 A B C Y VDD VSS
M1 Y A VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M2 Y A VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M3 Y B VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M4 Y B VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M5 Y C VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M6 Y C VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M7 Y A n1 VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M8 Y A n1 VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M9 n1 B n2 VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M10 n1 B n2 VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M11 n2 C VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M12 n2 C VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
.ends NAND3X2

.subckt NAND3X3 A B C Y VDD VSS
M1 Y A VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M2 Y A VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M3 Y A VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M4 Y B VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M5 Y B VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M6 Y B VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M7 Y C VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M8 Y C VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M9 Y C VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M10 Y A n1 VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M11 Y A n1 VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M12 Y A n1 VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M13 n1 B n2 VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M14 n1 B n2 VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M15 n1 B n2 VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M16 n2 C VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M17 n2 C VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M18 n2 C VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
.ends NAND3X3

.subckt NAND3X4 A B C Y VDD VSS
M1 Y A VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M2 Y A VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M3 Y A VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M4 Y A VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M5 Y B VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M6 Y B VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M7 Y B VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M8 Y B VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M9 Y C VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M10 Y C VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M11 Y C VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M12 Y C VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M13 Y A n1 VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M14 Y A n1 VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M15 Y A n1 VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M16 Y A n1 VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M17 n1 B n2 VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M18 n1 B n2 VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M19 n1 B n2 VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M20 n1 B n2 VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M21 n2 C VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M22 n2 C VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M23 n2 C VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M24 n2 C VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
.ends NAND3X4

.subckt AND3X1 A B C Y VDD VSS
M1 yb A VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M2 yb B VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M3 yb C VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M4 yb A n1 VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M5 n1 B n2 VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M6 n2 C VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M7 Y yb VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M8 Y yb VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
.ends AND3X1

.subckt AND3X2 A B C Y VDD VSS
M1 yb A VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M2 yb B VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M3 yb C VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M4 yb A n1 VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M5 n1 B n2 VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M6 n2 C VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M7 Y yb VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M8 Y yb VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M9 Y yb VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M10 Y yb VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
.ends AND3X2

.subckt AND3X3 A B C Y VDD VSS
M1 yb A VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M2 yb B VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M3 yb C VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M4 yb A n1 VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M5 n1 B n2 VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M6 n2 C VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M7 Y yb VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M8 Y yb VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M9 Y yb VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M10 Y yb VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M11 Y yb VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M12 Y yb VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
.ends AND3X3

.subckt AND3X4 A B C Y VDD VSS
M1 yb A VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M2 yb A VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M3 yb B VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M4 yb B VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M5 yb C VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M6 yb C VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M7 yb A n1 VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M8 yb A n1 VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M9 n1 B n2 VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M10 n1 B n2 VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M11 n2 C VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M12 n2 C VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M13 Y yb VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M14 Y yb VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M15 Y yb VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M16 Y yb VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M17 Y yb VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M18 Y yb VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M19 Y yb VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M20 Y yb VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
.ends AND3X4

.subckt NOR2X1 A B Y VDD VSS
M1 Y A n1 VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M2 n1 B VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M3 Y A VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M4 Y B VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
.ends NOR2X1

.subckt NOR2X2 A B Y VDD VSS
M1 Y A n1 VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M2 Y A n1 VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M3 n1 B VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M4 n1 B VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M5 Y A VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M6 Y A VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M7 Y B VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M8 Y B VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
.ends NOR2X2

.subckt NOR2X3 A B Y VDD VSS
M1 Y A n1 VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M2 Y A n1 VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M3 Y A n1 VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M4 n1 B VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M5 n1 B VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M6 n1 B VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M7 Y A VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M8 Y A VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M9 Y A VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M10 Y B VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M11 Y B VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M12 Y B VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
.ends NOR2X3

.subckt NOR2X4 A B Y VDD VSS
M1 Y A n1 VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M2 Y A n1 VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M3 Y A n1 VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M4 Y A n1 VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M5 n1 B VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M6 n1 B VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M7 n1 B VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M8 n1 B VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M9 Y A VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M10 Y A VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M11 Y A VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M12 Y A VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M13 Y B VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M14 Y B VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M15 Y B VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M16 Y B VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
.ends NOR2X4

.subckt OR2X1 A B Y VDD VSS
M1 yb A n1 VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M2 n1 B VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M3 yb A VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M4 yb B VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M5 Y yb VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M6 Y yb VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
.ends OR2X1

.subckt OR2X2 A B Y VDD VSS
M1 yb A n1 VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M2 n1 B VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M3 yb A VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M4 yb B VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M5 Y yb VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M6 Y yb VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M7 Y yb VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M8 Y yb VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
.ends OR2X2

.subckt OR2X3 A B Y VDD VSS
M1 yb A n1 VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M2 n1 B VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M3 yb A VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M4 yb B VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M5 Y yb VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M6 Y yb VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M7 Y yb VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M8 Y yb VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M9 Y yb VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M10 Y yb VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
.ends OR2X3

.subckt OR2X4 A B Y VDD VSS
M1 yb A n1 VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M2 yb A n1 VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M3 n1 B VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M4 n1 B VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M5 yb A VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M6 yb A VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M7 yb B VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M8 yb B VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M9 Y yb VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M10 Y yb VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M11 Y yb VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M12 Y yb VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M13 Y yb VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M14 Y yb VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M15 Y yb VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M16 Y yb VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
.ends OR2X4

.subckt NOR3X1 A B C Y VDD VSS
M1 Y A n1 VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M2 n1 B n2 VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M3 n2 C VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M4 Y A VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M5 Y B VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M6 Y C VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
.ends NOR3X1

.subckt NOR3X2 A B C Y VDD VSS
M1 Y A n1 VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M2 Y A n1 VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M3 n1 B n2 VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M4 n1 B n2 VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M5 n2 C VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M6 n2 C VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M7 Y A VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M8 Y A VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M9 Y B VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M10 Y B VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M11 Y C VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M12 Y C VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
.ends NOR3X2

.subckt NOR3X3 A B C Y VDD VSS
M1 Y A n1 VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M2 Y A n1 VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M3 Y A n1 VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M4 n1 B n2 VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M5 n1 B n2 VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M6 n1 B n2 VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M7 n2 C VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M8 n2 C VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M9 n2 C VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M10 Y A VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M11 Y A VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M12 Y A VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M13 Y B VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M14 Y B VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M15 Y B VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M16 Y C VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M17 Y C VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M18 Y C VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
.ends NOR3X3

.subckt NOR3X4 A B C Y VDD VSS
M1 Y A n1 VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M2 Y A n1 VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M3 Y A n1 VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M4 Y A n1 VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M5 n1 B n2 VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M6 n1 B n2 VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M7 n1 B n2 VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M8 n1 B n2 VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M9 n2 C VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M10 n2 C VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M11 n2 C VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M12 n2 C VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M13 Y A VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M14 Y A VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M15 Y A VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M16 Y A VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M17 Y B VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M18 Y B VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M19 Y B VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M20 Y B VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M21 Y C VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M22 Y C VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M23 Y C VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M24 Y C VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
.ends NOR3X4

.subckt OR3X1 A B C Y VDD VSS
M1 yb A n1 VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M2 n1 B n2 VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M3 n2 C VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M4 yb A VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M5 yb B VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M6 yb C VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M7 Y yb VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M8 Y yb VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
.ends OR3X1

.subckt OR3X2 A B C Y VDD VSS
M1 yb A n1 VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M2 n1 B n2 VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M3 n2 C VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M4 yb A VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M5 yb B VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M6 yb C VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M7 Y yb VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M8 Y yb VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M9 Y yb VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M10 Y yb VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
.ends OR3X2

.subckt OR3X3 A B C Y VDD VSS
M1 yb A n1 VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M2 n1 B n2 VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M3 n2 C VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M4 yb A VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M5 yb B VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M6 yb C VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M7 Y yb VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M8 Y yb VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M9 Y yb VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M10 Y yb VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M11 Y yb VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M12 Y yb VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
.ends OR3X3

.subckt OR3X4 A B C Y VDD VSS
M1 yb A n1 VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M2 yb A n1 VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M3 n1 B n2 VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M4 n1 B n2 VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M5 n2 C VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M6 n2 C VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M7 yb A VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M8 yb A VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M9 yb B VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M10 yb B VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M11 yb C VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M12 yb C VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M13 Y yb VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M14 Y yb VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M15 Y yb VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M16 Y yb VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M17 Y yb VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M18 Y yb VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M19 Y yb VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M20 Y yb VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
.ends OR3X4

.subckt AOI21X1 A B C Y VDD VSS
M1 Y C n1 VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M2 n1 A VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M3 n1 B VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M4 Y C VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M5 Y A n2 VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M6 n2 B VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
.ends AOI21X1

.subckt AOI21X2 A B C Y VDD VSS
M1 Y C n1 VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M2 Y C n1 VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M3 n1 A VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M4 n1 A VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M5 n1 B VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M6 n1 B VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M7 Y C VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M8 Y C VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M9 Y A n2 VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M10 Y A n2 VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M11 n2 B VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M12 n2 B VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
.ends AOI21X2

.subckt AOI21X3 A B C Y VDD VSS
M1 Y C n1 VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M2 Y C n1 VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M3 Y C n1 VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M4 n1 A VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M5 n1 A VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M6 n1 A VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M7 n1 B VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M8 n1 B VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M9 n1 B VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M10 Y C VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M11 Y C VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M12 Y C VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M13 Y A n2 VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M14 Y A n2 VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M15 Y A n2 VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M16 n2 B VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M17 n2 B VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M18 n2 B VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
.ends AOI21X3

.subckt AOI21X4 A B C Y VDD VSS
M1 Y C n1 VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M2 Y C n1 VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M3 Y C n1 VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M4 Y C n1 VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M5 n1 A VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M6 n1 A VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M7 n1 A VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M8 n1 A VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M9 n1 B VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M10 n1 B VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M11 n1 B VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M12 n1 B VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M13 Y C VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M14 Y C VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M15 Y C VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M16 Y C VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M17 Y A n2 VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M18 Y A n2 VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M19 Y A n2 VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M20 Y A n2 VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M21 n2 B VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M22 n2 B VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M23 n2 B VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M24 n2 B VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
.ends AOI21X4

.subckt OAI21X1 A B C Y VDD VSS
M1 Y C VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M2 Y A n1 VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M3 n1 B VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M4 Y C n2 VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M5 n2 A VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M6 n2 B VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
.ends OAI21X1

.subckt OAI21X2 A B C Y VDD VSS
M1 Y C VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M2 Y C VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M3 Y A n1 VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M4 Y A n1 VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M5 n1 B VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M6 n1 B VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M7 Y C n2 VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M8 Y C n2 VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M9 n2 A VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M10 n2 A VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M11 n2 B VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M12 n2 B VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
.ends OAI21X2

.subckt OAI21X3 A B C Y VDD VSS
M1 Y C VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M2 Y C VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M3 Y C VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M4 Y A n1 VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M5 Y A n1 VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M6 Y A n1 VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M7 n1 B VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M8 n1 B VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M9 n1 B VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M10 Y C n2 VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M11 Y C n2 VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M12 Y C n2 VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M13 n2 A VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M14 n2 A VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M15 n2 A VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M16 n2 B VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M17 n2 B VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M18 n2 B VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
.ends OAI21X3

.subckt OAI21X4 A B C Y VDD VSS
M1 Y C VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M2 Y C VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M3 Y C VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M4 Y C VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M5 Y A n1 VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M6 Y A n1 VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M7 Y A n1 VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M8 Y A n1 VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M9 n1 B VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M10 n1 B VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M11 n1 B VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M12 n1 B VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M13 Y C n2 VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M14 Y C n2 VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M15 Y C n2 VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M16 Y C n2 VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M17 n2 A VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M18 n2 A VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M19 n2 A VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M20 n2 A VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M21 n2 B VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M22 n2 B VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M23 n2 B VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M24 n2 B VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
.ends OAI21X4

.subckt XOR2X1 A B Y VDD VSS
M1 neither A n1 VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M2 n1 B VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M3 neither A VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M4 neither B VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M5 Y neither n2 VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M6 n2 A VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M7 n2 B VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M8 Y neither VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M9 Y A n3 VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M10 n3 B VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
.ends XOR2X1

.subckt XNOR2X1 A B Y VDD VSS
M1 bothb A VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M2 bothb B VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M3 bothb A n1 VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M4 n1 B VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M5 Y bothb VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M6 Y A n2 VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M7 n2 B VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M8 Y bothb n3 VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M9 n3 A VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M10 n3 B VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
.ends XNOR2X1

.subckt MUX2X1 A B S Y VDD VSS
M1 sb S VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M2 sb S VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M3 ab A VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M4 ab A VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M5 bb B VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M6 bb B VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M7 yb S ab VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M8 yb sb ab VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M9 yb sb bb VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M10 yb S bb VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M11 Y yb VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M12 Y yb VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
.ends MUX2X1

.subckt HAX1 A B S CO VDD VSS
M1 cob A VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M2 cob B VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M3 cob A n1 VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M4 n1 B VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M5 sb cob VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M6 sb A n2 VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M7 n2 B VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M8 sb cob n3 VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M9 n3 A VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M10 n3 B VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M11 S sb VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M12 S sb VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M13 CO cob VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M14 CO cob VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
.ends HAX1

.subckt TBUFX1 A EN Y VDD VSS
M1 enb EN VDD VDD pmos w=0.8u l=0.13u ad=0.208p as=0.208p pd=2.12u ps=2.12u
M2 enb EN VSS VSS nmos w=0.56u l=0.13u ad=0.1456p as=0.1456p pd=1.64u ps=1.64u
M3 upb A VDD VDD pmos w=0.8u l=0.13u ad=0.208p as=0.208p pd=2.12u ps=2.12u
M4 upb EN VDD VDD pmos w=0.8u l=0.13u ad=0.208p as=0.208p pd=2.12u ps=2.12u
M5 upb A n1 VSS nmos w=0.56u l=0.13u ad=0.1456p as=0.1456p pd=1.64u ps=1.64u
M6 n1 EN VSS VSS nmos w=0.56u l=0.13u ad=0.1456p as=0.1456p pd=1.64u ps=1.64u
M7 down A n2 VDD pmos w=0.8u l=0.13u ad=0.208p as=0.208p pd=2.12u ps=2.12u
M8 n2 enb VDD VDD pmos w=0.8u l=0.13u ad=0.208p as=0.208p pd=2.12u ps=2.12u
M9 down A VSS VSS nmos w=0.56u l=0.13u ad=0.1456p as=0.1456p pd=1.64u ps=1.64u
M10 down enb VSS VSS nmos w=0.56u l=0.13u ad=0.1456p as=0.1456p pd=1.64u ps=1.64u
M11 Y upb VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M12 Y down VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
.ends TBUFX1

.subckt DFFX1 D CLK Q VDD VSS
M1 clkb CLK VDD VDD pmos w=0.8u l=0.13u ad=0.208p as=0.208p pd=2.12u ps=2.12u
M2 clkb CLK VSS VSS nmos w=0.56u l=0.13u ad=0.1456p as=0.1456p pd=1.64u ps=1.64u
M3 clki clkb VDD VDD pmos w=0.8u l=0.13u ad=0.208p as=0.208p pd=2.12u ps=2.12u
M4 clki clkb VSS VSS nmos w=0.56u l=0.13u ad=0.1456p as=0.1456p pd=1.64u ps=1.64u
M5 masterb clki n1 VDD pmos w=0.8u l=0.13u ad=0.208p as=0.208p pd=2.12u ps=2.12u
M6 n1 D VDD VDD pmos w=0.8u l=0.13u ad=0.208p as=0.208p pd=2.12u ps=2.12u
M7 masterb clkb n2 VSS nmos w=0.56u l=0.13u ad=0.1456p as=0.1456p pd=1.64u ps=1.64u
M8 n2 D VSS VSS nmos w=0.56u l=0.13u ad=0.1456p as=0.1456p pd=1.64u ps=1.64u
M9 master masterb VDD VDD pmos w=0.8u l=0.13u ad=0.208p as=0.208p pd=2.12u ps=2.12u
M10 master masterb VSS VSS nmos w=0.56u l=0.13u ad=0.1456p as=0.1456p pd=1.64u ps=1.64u
M11 masterb clkb n3 VDD pmos w=0.8u l=0.13u ad=0.208p as=0.208p pd=2.12u ps=2.12u
M12 n3 master VDD VDD pmos w=0.8u l=0.13u ad=0.208p as=0.208p pd=2.12u ps=2.12u
M13 masterb clki n4 VSS nmos w=0.56u l=0.13u ad=0.1456p as=0.1456p pd=1.64u ps=1.64u
M14 n4 master VSS VSS nmos w=0.56u l=0.13u ad=0.1456p as=0.1456p pd=1.64u ps=1.64u
M15 slave clkb master VDD pmos w=0.8u l=0.13u ad=0.208p as=0.208p pd=2.12u ps=2.12u
M16 slave clki master VSS nmos w=0.56u l=0.13u ad=0.1456p as=0.1456p pd=1.64u ps=1.64u
M17 slaveb slave VDD VDD pmos w=0.8u l=0.13u ad=0.208p as=0.208p pd=2.12u ps=2.12u
M18 slaveb slave VSS VSS nmos w=0.56u l=0.13u ad=0.1456p as=0.1456p pd=1.64u ps=1.64u
M19 slave clki n5 VDD pmos w=0.8u l=0.13u ad=0.208p as=0.208p pd=2.12u ps=2.12u
M20 n5 slaveb VDD VDD pmos w=0.8u l=0.13u ad=0.208p as=0.208p pd=2.12u ps=2.12u
M21 slave clkb n6 VSS nmos w=0.56u l=0.13u ad=0.1456p as=0.1456p pd=1.64u ps=1.64u
M22 n6 slaveb VSS VSS nmos w=0.56u l=0.13u ad=0.1456p as=0.1456p pd=1.64u ps=1.64u
M23 Q slaveb VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M24 Q slaveb VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
.ends DFFX1

.subckt DFFRX1 D CLK RN Q VDD VSS
M1 clkb CLK VDD VDD pmos w=0.8u l=0.13u ad=0.208p as=0.208p pd=2.12u ps=2.12u
M2 clkb CLK VSS VSS nmos w=0.56u l=0.13u ad=0.1456p as=0.1456p pd=1.64u ps=1.64u
M3 clki clkb VDD VDD pmos w=0.8u l=0.13u ad=0.208p as=0.208p pd=2.12u ps=2.12u
M4 clki clkb VSS VSS nmos w=0.56u l=0.13u ad=0.1456p as=0.1456p pd=1.64u ps=1.64u
M5 masterb clki n1 VDD pmos w=0.8u l=0.13u ad=0.208p as=0.208p pd=2.12u ps=2.12u
M6 n1 D VDD VDD pmos w=0.8u l=0.13u ad=0.208p as=0.208p pd=2.12u ps=2.12u
M7 masterb clkb n2 VSS nmos w=0.56u l=0.13u ad=0.1456p as=0.1456p pd=1.64u ps=1.64u
M8 n2 D VSS VSS nmos w=0.56u l=0.13u ad=0.1456p as=0.1456p pd=1.64u ps=1.64u
M9 master masterb VDD VDD pmos w=0.8u l=0.13u ad=0.208p as=0.208p pd=2.12u ps=2.12u
M10 master masterb VSS VSS nmos w=0.56u l=0.13u ad=0.1456p as=0.1456p pd=1.64u ps=1.64u
M11 masterb clkb n3 VDD pmos w=0.8u l=0.13u ad=0.208p as=0.208p pd=2.12u ps=2.12u
M12 n3 master VDD VDD pmos w=0.8u l=0.13u ad=0.208p as=0.208p pd=2.12u ps=2.12u
M13 n3 RN VDD VDD pmos w=0.8u l=0.13u ad=0.208p as=0.208p pd=2.12u ps=2.12u
M14 masterb clki n4 VSS nmos w=0.56u l=0.13u ad=0.1456p as=0.1456p pd=1.64u ps=1.64u
M15 n4 master n5 VSS nmos w=0.56u l=0.13u ad=0.1456p as=0.1456p pd=1.64u ps=1.64u
M16 n5 RN VSS VSS nmos w=0.56u l=0.13u ad=0.1456p as=0.1456p pd=1.64u ps=1.64u
M17 slave clkb master VDD pmos w=0.8u l=0.13u ad=0.208p as=0.208p pd=2.12u ps=2.12u
M18 slave clki master VSS nmos w=0.56u l=0.13u ad=0.1456p as=0.1456p pd=1.64u ps=1.64u
M19 slaveb slave VDD VDD pmos w=0.8u l=0.13u ad=0.208p as=0.208p pd=2.12u ps=2.12u
M20 slaveb RN VDD VDD pmos w=0.8u l=0.13u ad=0.208p as=0.208p pd=2.12u ps=2.12u
M21 slaveb slave n6 VSS nmos w=0.56u l=0.13u ad=0.1456p as=0.1456p pd=1.64u ps=1.64u
M22 n6 RN VSS VSS nmos w=0.56u l=0.13u ad=0.1456p as=0.1456p pd=1.64u ps=1.64u
M23 slave clki n7 VDD pmos w=0.8u l=0.13u ad=0.208p as=0.208p pd=2.12u ps=2.12u
M24 n7 slaveb VDD VDD pmos w=0.8u l=0.13u ad=0.208p as=0.208p pd=2.12u ps=2.12u
M25 slave clkb n8 VSS nmos w=0.56u l=0.13u ad=0.1456p as=0.1456p pd=1.64u ps=1.64u
M26 n8 slaveb VSS VSS nmos w=0.56u l=0.13u ad=0.1456p as=0.1456p pd=1.64u ps=1.64u
M27 Q slaveb VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M28 Q slaveb VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
.ends DFFRX1

.subckt DLATCHX1 D G Q VDD VSS
M1 gb G VDD VDD pmos w=0.8u l=0.13u ad=0.208p as=0.208p pd=2.12u ps=2.12u
M2 gb G VSS VSS nmos w=0.56u l=0.13u ad=0.1456p as=0.1456p pd=1.64u ps=1.64u
M3 gi gb VDD VDD pmos w=0.8u l=0.13u ad=0.208p as=0.208p pd=2.12u ps=2.12u
M4 gi gb VSS VSS nmos w=0.56u l=0.13u ad=0.1456p as=0.1456p pd=1.64u ps=1.64u
M5 heldb gb n1 VDD pmos w=0.8u l=0.13u ad=0.208p as=0.208p pd=2.12u ps=2.12u
M6 n1 D VDD VDD pmos w=0.8u l=0.13u ad=0.208p as=0.208p pd=2.12u ps=2.12u
M7 heldb gi n2 VSS nmos w=0.56u l=0.13u ad=0.1456p as=0.1456p pd=1.64u ps=1.64u
M8 n2 D VSS VSS nmos w=0.56u l=0.13u ad=0.1456p as=0.1456p pd=1.64u ps=1.64u
M9 held heldb VDD VDD pmos w=0.8u l=0.13u ad=0.208p as=0.208p pd=2.12u ps=2.12u
M10 held heldb VSS VSS nmos w=0.56u l=0.13u ad=0.1456p as=0.1456p pd=1.64u ps=1.64u
M11 heldb gi n3 VDD pmos w=0.8u l=0.13u ad=0.208p as=0.208p pd=2.12u ps=2.12u
M12 n3 held VDD VDD pmos w=0.8u l=0.13u ad=0.208p as=0.208p pd=2.12u ps=2.12u
M13 heldb gb n4 VSS nmos w=0.56u l=0.13u ad=0.1456p as=0.1456p pd=1.64u ps=1.64u
M14 n4 held VSS VSS nmos w=0.56u l=0.13u ad=0.1456p as=0.1456p pd=1.64u ps=1.64u
M15 Q heldb VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M16 Q heldb VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
.ends DLATCHX1

.subckt CLKGATEX1 EN CLK GCLK VDD VSS
M1 clkb CLK VDD VDD pmos w=0.8u l=0.13u ad=0.208p as=0.208p pd=2.12u ps=2.12u
M2 clkb CLK VSS VSS nmos w=0.56u l=0.13u ad=0.1456p as=0.1456p pd=1.64u ps=1.64u
M3 clki clkb VDD VDD pmos w=0.8u l=0.13u ad=0.208p as=0.208p pd=2.12u ps=2.12u
M4 clki clkb VSS VSS nmos w=0.56u l=0.13u ad=0.1456p as=0.1456p pd=1.64u ps=1.64u
M5 heldb clki n1 VDD pmos w=0.8u l=0.13u ad=0.208p as=0.208p pd=2.12u ps=2.12u
M6 n1 EN VDD VDD pmos w=0.8u l=0.13u ad=0.208p as=0.208p pd=2.12u ps=2.12u
M7 heldb clkb n2 VSS nmos w=0.56u l=0.13u ad=0.1456p as=0.1456p pd=1.64u ps=1.64u
M8 n2 EN VSS VSS nmos w=0.56u l=0.13u ad=0.1456p as=0.1456p pd=1.64u ps=1.64u
M9 held heldb VDD VDD pmos w=0.8u l=0.13u ad=0.208p as=0.208p pd=2.12u ps=2.12u
M10 held heldb VSS VSS nmos w=0.56u l=0.13u ad=0.1456p as=0.1456p pd=1.64u ps=1.64u
M11 heldb clkb n3 VDD pmos w=0.8u l=0.13u ad=0.208p as=0.208p pd=2.12u ps=2.12u
M12 n3 held VDD VDD pmos w=0.8u l=0.13u ad=0.208p as=0.208p pd=2.12u ps=2.12u
M13 heldb clki n4 VSS nmos w=0.56u l=0.13u ad=0.1456p as=0.1456p pd=1.64u ps=1.64u
M14 n4 held VSS VSS nmos w=0.56u l=0.13u ad=0.1456p as=0.1456p pd=1.64u ps=1.64u
M15 gclkb CLK VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M16 gclkb held VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M17 gclkb CLK n5 VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M18 n5 held VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
M19 GCLK gclkb VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M20 GCLK gclkb VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
.ends CLKGATEX1

.subckt TIEHI Y VDD VSS
M1 Y VSS VDD VDD pmos w=2u l=0.13u ad=0.52p as=0.52p pd=4.52u ps=4.52u
.ends TIEHI

.subckt TIELO Y VDD VSS
M1 Y VDD VSS VSS nmos w=1.4u l=0.13u ad=0.364p as=0.364p pd=3.32u ps=3.32u
.ends TIELO

.subckt DECAP VDD VSS
M1 VDD VSS VDD VDD pmos w=2u l=1u ad=0.52p as=0.52p pd=4.52u ps=4.52u
M2 VSS VDD VSS VSS nmos w=1.4u l=1u ad=0.364p as=0.364p pd=3.32u ps=3.32u
.ends DECAP

.subckt FILL VDD VSS
.ends FILL
