# @package _global_
# Four weeks of summer.
start: 2024-06-03
days: 28
