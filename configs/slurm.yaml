# How `voxmetric experiments --launcher slurm` submits. It is read from the working directory,
# which the nodes must share, as they must this installation and its Node.
version: 1

# For each training and analytics job. With 0, they run on the CPU.
gpus: 1
cpus: 4

# With more than one, each training spreads over them through srun and MPI: one process for each
# of a node's GPUs, with the CPUs above. mpi is srun's --mpi.
nodes: 1
mpi: pmix

# Left empty, these are the cluster's defaults.
gpuType: # a100
memory: # 16G
time: # '24:00:00'
partition:
account:

# The most jobs of one array that run at once.
maxParallel:

# More options for sbatch, such as [--qos=long].
options: []
