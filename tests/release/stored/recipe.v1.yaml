version: 1
command: fill
image: park.png
mask: mask.png
rect:
- 1,2,3,4
tolerance: 16.0
grow: 0
effort: normal
search: patchmatch
seed: 7
output: out/
