_target_: forecasters.Hourly
hidden: [64, 64]
members: 3
steps: 1000
batch_size: 128
learning_rate: 3.0e-3
weight_decay: 0.1
retrain_days: 30
seed: ${seed}
cache_dir: ${cache_dir}
