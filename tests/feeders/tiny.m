function mpc = tiny
%TINY  An invented feeder of five buses with one open tie.
mpc.version = '2';
mpc.baseMVA = 10;

%	bus_i	type	Pd	Qd	Gs	Bs	area	Vm	Va	baseKV	zone	Vmax	Vmin
mpc.bus = [ %% (Pd and Qd in kW and kvar, converted below)
	1	3	0	0	0	0	1	1	0	11	1	1	1;
	2	1	100	60	0	0	1	1	0	11	1	1.1	0.9;
	3	1	600/2	-40	0	0	1	1	0	11	1	1.1	0.9;
	4	1	150 + 50	80	0	0	1	1	0	11	1	1.1	0.9;
	5	1	4e2	sqrt(100)	0	0	1	1	0	11	1	1.1	0.9;
];
mpc.gen = [
	1	0	0	10	-10	1	100	1	10	0;
];
mpc.branch = [ %% (r and x in ohms, converted below)
	1	2	0.5	0.25	0	0	0	0	0	0	1	-360	360;
	2	3	1.5	1.25	0	0	0	0	0	0	1	-360	360;
	3	4	2	1	0	0	0	0	0	0	1	-360	360;
	2	5	3	2	0	0	0	0	0	0	1	-360	360;
	4	5	2	2	0	0	0	0	0	0	0	-360	360;
];
mpc.bus_name = {'Mill''s end; 100%'; 'b'; 'c'; 'd'; 'e'};

[PQ, PV, REF, NONE, BUS_I, BUS_TYPE, PD, QD, GS, BS, BUS_AREA, VM, ...
    VA, BASE_KV] = idx_bus;
[F_BUS, T_BUS, BR_R, BR_X] = idx_brch;
ohms_per_unit = mpc.bus(1, BASE_KV)^2 / mpc.baseMVA;
mpc.branch(:, [BR_R BR_X]) = mpc.branch(:, [BR_R BR_X]) / ohms_per_unit;
mpc.bus(:, [PD, QD]) = mpc.bus(:, [PD, QD]) / 1e3;
