# Tanner's (155, 64) code: the shift in row i and column j is 5^i 2^j mod 31. Two of its 93 checks are redundant.
# columns rows lifting
5 3 31
 1  2  4  8 16
 5 10 20  9 18
25 19  7 14 28
