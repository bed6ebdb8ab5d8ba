* The charlib demo process. It is NO FOUNDRY'S: we chose the values from device physics,
* and they match no silicon. Use it to try charlib, never to design a chip.
*
* A 130 nm-like high-performance bulk process in BSIM4, for 1.2 V. Lengths are in metres.
* L from 0.13u to about 2u; W from 0.2u on a 0.02u grid; no bins.
* Flavours: nmos_lvt and pmos_lvt (the default, fast and leaky); nmos_hvt and pmos_hvt,
* with about 2% of the leakage and a third more delay. Corners: tt, ss, ff.
* Gate leakage and the gate and body resistance networks are left out, for speed.

.lib tt
.param demo_dvth=0 demo_dl=0 demo_tox=2.5e-9
.lib 'models.sp' cards
.endl tt

.lib ss
.param demo_dvth=0.03 demo_dl=6e-9 demo_tox=2.58e-9
.lib 'models.sp' cards
.endl ss

.lib ff
.param demo_dvth=-0.03 demo_dl=-6e-9 demo_tox=2.42e-9
.lib 'models.sp' cards
.endl ff

* The lines of each card: options; geometry; threshold and body effect; short-channel effects;
* subthreshold; mobility and saturation; output resistance; overlap; junctions; temperature.
* A high-Vth device has a heavier channel implant, and so more body effect and less mobility.
.lib cards

.model nmos_lvt nmos level=54 version=4.8.1
+ mobmod=0 capmod=2 diomod=1 permod=1 rdsmod=0 igcmod=0 igbmod=0 rgatemod=0 rbodymod=0 tnom=25
+ toxe={demo_tox} toxp={demo_tox} toxm=2.5e-9 xl={demo_dl} lint=1.6e-8 wint=4e-9 xj=4.5e-8
+ vth0={0.28+demo_dvth} ndep=9e17 nsd=1e20 k1=0.4 k2=0 k3=0 lpe0=0
+ dvt0=2.0 dvt1=0.55 dvt2=0 dsub=0.4 eta0=0.55 etab=0
+ nfactor=1.2 voff=-0.095 cdsc=1e-4
+ u0=0.034 ua=5.5e-10 ub=1.1e-18 uc=0 vsat=9.2e4 a0=1.1 ags=0.2 keta=0 rdsw=190 prwg=0
+ pclm=0.9 pdiblc1=0.02 pdiblc2=0.004 drout=0.6 pscbe2=1e-20 delta=0.015
+ cgso=2.4e-10 cgdo=2.4e-10 cgbo=0 cgsl=0 cgdl=0 cf=7e-11
+ cjs=1.05e-3 mjs=0.42 pbs=0.85 cjsws=9e-11 mjsws=0.25 pbsws=0.85 cjswgs=2.8e-10 mjswgs=0.38 pbswgs=0.85
+ jss=2e-7 jsws=4e-13
+ kt1=-0.22 kt2=0 ute=-1.45 ua1=0 ub1=0 uc1=0 at=2.5e4 tcj=8e-4 tpb=1.4e-3

.model pmos_lvt pmos level=54 version=4.8.1
+ mobmod=0 capmod=2 diomod=1 permod=1 rdsmod=0 igcmod=0 igbmod=0 rgatemod=0 rbodymod=0 tnom=25
+ toxe={demo_tox} toxp={demo_tox} toxm=2.5e-9 xl={demo_dl} lint=1.6e-8 wint=4e-9 xj=4.5e-8
+ vth0={-0.255-demo_dvth} ndep=9e17 nsd=1e20 k1=0.4 k2=0 k3=0 lpe0=0
+ dvt0=2.0 dvt1=0.55 dvt2=0 dsub=0.4 eta0=0.6 etab=0
+ nfactor=1.2 voff=-0.095 cdsc=1e-4
+ u0=0.0105 ua=7e-10 ub=4e-19 uc=0 vsat=7.6e4 a0=1.1 ags=0.2 keta=0 rdsw=420 prwg=0
+ pclm=0.9 pdiblc1=0.02 pdiblc2=0.004 drout=0.6 pscbe2=1e-20 delta=0.015
+ cgso=2.2e-10 cgdo=2.2e-10 cgbo=0 cgsl=0 cgdl=0 cf=7e-11
+ cjs=1.15e-3 mjs=0.42 pbs=0.85 cjsws=9e-11 mjsws=0.25 pbsws=0.85 cjswgs=2.8e-10 mjswgs=0.38 pbswgs=0.85
+ jss=2e-7 jsws=4e-13
+ kt1=-0.24 kt2=0 ute=-1.1 ua1=0 ub1=0 uc1=0 at=2.5e4 tcj=8e-4 tpb=1.4e-3

.model nmos_hvt nmos level=54 version=4.8.1
+ mobmod=0 capmod=2 diomod=1 permod=1 rdsmod=0 igcmod=0 igbmod=0 rgatemod=0 rbodymod=0 tnom=25
+ toxe={demo_tox} toxp={demo_tox} toxm=2.5e-9 xl={demo_dl} lint=1.6e-8 wint=4e-9 xj=4.5e-8
+ vth0={0.397+demo_dvth} ndep=1.2e18 nsd=1e20 k1=0.46 k2=0 k3=0 lpe0=0
+ dvt0=2.0 dvt1=0.55 dvt2=0 dsub=0.4 eta0=0.55 etab=0
+ nfactor=1.2 voff=-0.095 cdsc=1e-4
+ u0=0.0316 ua=5.5e-10 ub=1.1e-18 uc=0 vsat=9.2e4 a0=1.1 ags=0.2 keta=0 rdsw=190 prwg=0
+ pclm=0.9 pdiblc1=0.02 pdiblc2=0.004 drout=0.6 pscbe2=1e-20 delta=0.015
+ cgso=2.4e-10 cgdo=2.4e-10 cgbo=0 cgsl=0 cgdl=0 cf=7e-11
+ cjs=1.05e-3 mjs=0.42 pbs=0.85 cjsws=9e-11 mjsws=0.25 pbsws=0.85 cjswgs=2.8e-10 mjswgs=0.38 pbswgs=0.85
+ jss=2e-7 jsws=4e-13
+ kt1=-0.22 kt2=0 ute=-1.45 ua1=0 ub1=0 uc1=0 at=2.5e4 tcj=8e-4 tpb=1.4e-3

.model pmos_hvt pmos level=54 version=4.8.1
+ mobmod=0 capmod=2 diomod=1 permod=1 rdsmod=0 igcmod=0 igbmod=0 rgatemod=0 rbodymod=0 tnom=25
+ toxe={demo_tox} toxp={demo_tox} toxm=2.5e-9 xl={demo_dl} lint=1.6e-8 wint=4e-9 xj=4.5e-8
+ vth0={-0.372-demo_dvth} ndep=1.2e18 nsd=1e20 k1=0.46 k2=0 k3=0 lpe0=0
+ dvt0=2.0 dvt1=0.55 dvt2=0 dsub=0.4 eta0=0.6 etab=0
+ nfactor=1.2 voff=-0.095 cdsc=1e-4
+ u0=0.0099 ua=7e-10 ub=4e-19 uc=0 vsat=7.6e4 a0=1.1 ags=0.2 keta=0 rdsw=420 prwg=0
+ pclm=0.9 pdiblc1=0.02 pdiblc2=0.004 drout=0.6 pscbe2=1e-20 delta=0.015
+ cgso=2.2e-10 cgdo=2.2e-10 cgbo=0 cgsl=0 cgdl=0 cf=7e-11
+ cjs=1.15e-3 mjs=0.42 pbs=0.85 cjsws=9e-11 mjsws=0.25 pbsws=0.85 cjswgs=2.8e-10 mjswgs=0.38 pbswgs=0.85
+ jss=2e-7 jsws=4e-13
+ kt1=-0.24 kt2=0 ute=-1.1 ua1=0 ub1=0 uc1=0 at=2.5e4 tcj=8e-4 tpb=1.4e-3

.endl cards
