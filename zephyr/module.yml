name: pylsq
build:
  cmake: .
  kconfig: zephyr/Kconfig
