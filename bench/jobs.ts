// What is measured. Both sides get the same job.
import { SAMPLE_RATE } from '#dist/audio/limits.js';

export type Job =
  | { kind: 'train'; channels: number; clips: number; samples: number; speakers: number }
  | { kind: 'embed'; channels: number; samples: number; int8: boolean }
  | { kind: 'infer'; channels: number; samples: number }
  | { kind: 'score'; trials: number; clips: number; speakers: number; cohort: number }
  | { kind: 'gemm'; size: number };

/** A job as a worker gets it. */
export type Order<Kind = Job['kind']> = Extract<Job, { kind: Kind }> & {
  /** For files that both sides use. Ours are written first. */
  folder: string;
  threads: number;
  bf16: boolean;
};

const training = (channels: number, clips: number, seconds: number): Job => ({
  kind: 'train',
  channels,
  clips,
  samples: seconds * SAMPLE_RATE,
  speakers: 1_000,
});

const CLIP = { channels: 512, samples: 5 * SAMPLE_RATE };

/** `repeats` calls in a row make a round, so that short work is timed with warm caches. */
export const JOBS: Record<string, { job: Job; rounds: number; repeats?: number }> = {
  'train-ecapa512': { job: training(512, 32, 2), rounds: 7 },
  'train-ecapa1024': { job: training(1024, 32, 2), rounds: 5 },
  'train-ecapa128': { job: training(128, 64, 1.5), rounds: 11 },
  'embed-ecapa512': { job: { kind: 'embed', ...CLIP, int8: false }, rounds: 9, repeats: 7 },
  'embed-int8': { job: { kind: 'embed', ...CLIP, int8: true }, rounds: 9, repeats: 7 },
  'cold-infer': { job: { kind: 'infer', ...CLIP }, rounds: 5 },
  // About the size of VoxCeleb1-E, with a cohort as large as a model stores.
  'score-trials': {
    job: { kind: 'score', trials: 600_000, clips: 150_000, speakers: 1_250, cohort: 1_000 },
    rounds: 5,
  },
  gemm: { job: { kind: 'gemm', size: 2_048 }, rounds: 9 },
};
