// What is measured. Both sides get the same job.
import { SAMPLE_RATE } from '#dist/audio/limits.js';
import type { Precision } from '#dist/tracer/precision.js';

export type Network = { name: 'ecapa-tdnn' | 'campplus'; channels: number };

export type Job =
  | (Network & {
      kind: 'train';
      clips: number;
      samples: number;
      speakers: number;
      precision: Precision;
    })
  | (Network & { kind: 'embed'; samples: number; int8: boolean })
  | (Network & { kind: 'infer'; samples: number })
  | { kind: 'sherpa'; samples: number }
  | { kind: 'score'; trials: number; clips: number; speakers: number; cohort: number }
  | { kind: 'feed'; clips: number; cropSeconds: number; batches: number; augment: object }
  | { kind: 'embed-corpus'; files: number }
  | { kind: 'gemm'; size: number };

/** A job as a worker gets it. */
export type JobSpec<Kind = Job['kind']> = Extract<Job, { kind: Kind }> & {
  /** For files that both sides use. Ours are written first. */
  folder: string;
  threads: number;
  bf16: boolean;
};

const ecapa = (channels: number): Network => ({ name: 'ecapa-tdnn', channels });

const training = (
  network: Network,
  precision: Precision = 'fp32',
  clips = 32,
  seconds = 2,
): Job => ({
  kind: 'train',
  ...network,
  clips,
  samples: seconds * SAMPLE_RATE,
  speakers: 1_000,
  precision,
});

const CLIP = { ...ecapa(512), samples: 5 * SAMPLE_RATE };

/** `repeats` calls in a row make a round, so that short work is timed with warm caches. */
export const JOBS: Record<string, { job: Job; rounds: number; repeats?: number }> = {
  'train-ecapa512': { job: training(ecapa(512)), rounds: 7 },
  'train-ecapa1024': { job: training(ecapa(1024)), rounds: 5 },
  'train-int8-ecapa512': { job: training(ecapa(512), 'int8'), rounds: 7 },
  'train-int8-ecapa1024': { job: training(ecapa(1024), 'int8'), rounds: 5 },
  'train-ecapa128': { job: training(ecapa(128), 'fp32', 64, 1.5), rounds: 11 },
  'train-campplus': { job: training({ name: 'campplus', channels: 128 }), rounds: 5 },
  'embed-campplus': { job: { kind: 'sherpa', samples: CLIP.samples }, rounds: 9, repeats: 7 },
  'embed-ecapa512': { job: { kind: 'embed', ...CLIP, int8: false }, rounds: 9, repeats: 7 },
  'embed-int8': { job: { kind: 'embed', ...CLIP, int8: true }, rounds: 9, repeats: 7 },
  'embed-corpus': { job: { kind: 'embed-corpus', files: 300 }, rounds: 3 },
  feed: {
    job: {
      kind: 'feed',
      clips: 256,
      cropSeconds: 2,
      batches: 16,
      augment: {
        speeds: [0.9, 1, 1.1],
        rooms: { probability: 0.3 },
        noise: { probability: 0.1 },
        music: { probability: 0.1 },
        babble: { probability: 0.1 },
      },
    },
    rounds: 5,
  },
  'cold-infer': { job: { kind: 'infer', ...CLIP }, rounds: 5 },
  // About the size of VoxCeleb1-E, with a cohort as large as a model stores.
  'score-trials': {
    job: { kind: 'score', trials: 600_000, clips: 150_000, speakers: 1_250, cohort: 1_000 },
    rounds: 5,
  },
  gemm: { job: { kind: 'gemm', size: 2_048 }, rounds: 9 },
};
