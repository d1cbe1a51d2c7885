const CORES_PER_UNIT = 8;
const LARGEST_CLUSTER = 256;
/** Room to catch up after a burst or a failover. */
const HEADROOM = 2;

export interface Load {
  partitions: number;
  /** Messages in one partition in one batch interval, at the peak. */
  peakPerPartition: number;
  clusterSize?: number;
}

export interface Sizing {
  vcluster_size: number;
  batch_size: number;
  cores?: number;
  rounds?: number;
  split_helps?: boolean;
  split_every?: number;
  advice?: string;
  warnings: string[];
}

/** A job runs one task a partition, and a task takes one core. */
export function sizePipe({ partitions, peakPerPartition, clusterSize }: Load): Sizing {
  const needed = Math.ceil(partitions / CORES_PER_UNIT);
  const sizing: Sizing = {
    vcluster_size: Math.min(needed, LARGEST_CLUSTER),
    batch_size: peakPerPartition * HEADROOM,
    warnings:
      needed > LARGEST_CLUSTER
        ? [`One round would take a cluster of ${needed}, and the largest is ${LARGEST_CLUSTER}`]
        : [],
  };
  if (clusterSize === undefined) return sizing;
  const cores = clusterSize * CORES_PER_UNIT;
  const rounds = Math.ceil(partitions / cores);
  // Halving the tasks helps only if both halves still fit in one round.
  const tasksPerPartition = Math.floor(cores / partitions);
  if (tasksPerPartition >= 2) {
    const split_every = Math.ceil(peakPerPartition / tasksPerPartition);
    const advice = `${cores - partitions} of ${cores} cores would be idle: splitEvery: ${split_every} uses them`;
    return { ...sizing, cores, rounds, split_helps: true, split_every, advice };
  }
  const advice =
    rounds > 1
      ? `Each job takes ${rounds} rounds; a cluster of ${needed} takes one`
      : "Each job takes one round, with few cores to spare";
  return { ...sizing, cores, rounds, split_helps: false, advice };
}
