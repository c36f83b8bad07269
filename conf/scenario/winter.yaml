# @package _global_
# Four weeks of winter.
start: 2024-01-08
days: 28
