# @package _global_
# A whole year.
start: 2024-01-01
days: 366
