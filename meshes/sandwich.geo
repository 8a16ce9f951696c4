// A sandwich beam: two skins in quadrilaterals on a core in triangles. Metres.
length = 0.3; skin = 0.004; core = 0.024; size = 0.002;

heights[] = {0, skin, skin + core, 2 * skin + core};
For i In {0:3}
  Point(1 + i) = {0, heights[i], 0, 2 * size};
  Point(5 + i) = {length, heights[i], 0, 2 * size};
  Line(1 + i) = {1 + i, 5 + i};
EndFor
For i In {0:2}
  Line(5 + i) = {1 + i, 2 + i};
  Line(8 + i) = {5 + i, 6 + i};
  Curve Loop(1 + i) = {1 + i, 8 + i, -(2 + i), -(5 + i)};
  Plane Surface(1 + i) = {1 + i};
EndFor

Transfinite Curve{1:4} = Round(length / (2 * size)) + 1;
Transfinite Curve{5, 7, 8, 10} = Round(skin / size) + 1;
Transfinite Surface{1, 3};
Recombine Surface{1, 3};

Physical Surface("skins") = {1, 3};
Physical Surface("core") = {2};
Physical Curve("root") = {5:7};
Physical Curve("top") = {4};

Mesh.MshFileVersion = 2.2;
