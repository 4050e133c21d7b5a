version: 1
image: park.png
output: out/
seed: 7
steps:
  - command: fill
    mask: mask.png
    rect: [1, 2, 3, 4]
  - command: retarget
    aspect: 1:1
