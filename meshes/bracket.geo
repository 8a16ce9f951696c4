// An angle bracket with rounded ends, three bolt holes and a slot. Metres.
SetFactory("OpenCASCADE");

Point(1) = {0, 0, 0};          Point(2) = {0.140, 0, 0};
Point(3) = {0.140, 0.020, 0};  Point(4) = {0.140, 0.040, 0};
Point(5) = {0.065, 0.040, 0};  Point(6) = {0.065, 0.065, 0};
Point(7) = {0.040, 0.065, 0};  Point(8) = {0.040, 0.100, 0};
Point(9) = {0.020, 0.100, 0};  Point(10) = {0, 0.100, 0};
Point(11) = {0.160, 0.020, 0}; Point(12) = {0.020, 0.120, 0};

Line(1) = {1, 2};  Circle(2) = {2, 3, 11}; Circle(3) = {11, 3, 4};
Line(4) = {4, 5};  Circle(5) = {5, 6, 7};
Line(6) = {7, 8};  Circle(7) = {8, 9, 12}; Circle(8) = {12, 9, 10};
Line(9) = {10, 1};
Curve Loop(1) = {1:9};

Circle(10) = {0.140, 0.020, 0, 0.009}; Curve Loop(2) = {10};
Circle(11) = {0.020, 0.100, 0, 0.009}; Curve Loop(3) = {11};
Circle(12) = {0.024, 0.024, 0, 0.013}; Curve Loop(4) = {12};
Ellipse(13) = {0.085, 0.020, 0, 0.026, 0.008}; Curve Loop(5) = {13};
Plane Surface(1) = {1:5};

Physical Surface("bracket") = {1};
Physical Curve("outline") = {1:9};
Physical Curve("base") = {1};
Physical Curve("bolt_holes") = {10:12};
Physical Curve("slot") = {13};
Physical Point("tip") = {11};

// The simple recombination leaves triangles where a quadrilateral would be poor.
Mesh.MeshSizeMin = 0.0018;
Mesh.MeshSizeMax = 0.0018;
Mesh.RecombineAll = 1;
Mesh.RecombinationAlgorithm = 0;
Mesh.Smoothing = 10;
Mesh.MshFileVersion = 4.1;
