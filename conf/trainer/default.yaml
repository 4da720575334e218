# Any other argument of Lightning's Trainer can be added with a plus: +trainer.profiler=simple
_target_: lightning.Trainer
accelerator: auto
devices: 1
num_nodes: 1
strategy: auto
precision: 32-true
max_steps: 10000
max_epochs: -1
max_time: null  # "DD:HH:MM:SS"; the learning rate follows whichever limit comes first
accumulate_grad_batches: 1
gradient_clip_val: 3.0
num_sanity_val_steps: 0
log_every_n_steps: 20
enable_progress_bar: true
enable_model_summary: false
