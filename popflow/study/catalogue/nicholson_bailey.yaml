title: The Nicholson-Bailey model of hosts H and parasitoids P
source: >-
  Nicholson, Bailey (1935). The balance of animal populations, part I.
  Proceedings of the Zoological Society of London 105.
kind: map
equations:
  H: R * H * exp(-a * P)
  P: c * H * (1 - exp(-a * P))
parameters: {R: 2, a: 0.05, c: 1}
