_target_: forecasters.Cnn
hidden: [32, 32]
kernel: 5
epochs: 300
batch_size: 64
learning_rate: 1.0e-3
weight_decay: 1.0e-2
retrain_days: null
seed: ${seed}
cache_dir: ${cache_dir}
