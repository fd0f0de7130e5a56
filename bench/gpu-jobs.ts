// What is measured on a GPU. Both sides get the same job, which is sized by a VoxCeleb2 recipe.
import { SAMPLE_RATE } from '#dist/audio/limits.js';
import { readRecipe } from '#dist/training/recipe/recipe-file.js';
import { parseRecipe, type Recipe } from '#dist/training/recipe/recipe.js';

export const GPU_ROWS: Record<string, { kind: 'train' | 'embed'; recipe: string }> = {
  'gpu-train-ecapa1024': { kind: 'train', recipe: 'voxceleb2-ecapa1024' },
  'gpu-train-campplus': { kind: 'train', recipe: 'voxceleb2-campplus' },
  'gpu-embed': { kind: 'embed', recipe: 'voxceleb2-ecapa1024' },
};

export interface GpuOptions {
  device: string;
  /** How long each side is timed, once it is warm. */
  seconds: number;
  /** Ours in training. By default it is the device's. */
  precision?: string;
  /** Networks and batches so small that the figures mean nothing, for trying the command. */
  tiny?: boolean;
}

export const GPU_DEFAULTS: GpuOptions = { device: 'cuda:0', seconds: 10 };

export interface GpuJob extends Omit<GpuOptions, 'tiny'> {
  kind: 'train' | 'embed';
  recipe: Recipe;
  classes: number;
  /** The length of each file to embed. Ours are written first, as `0.wav` and so on in `folder`. */
  fileSamples: number[];
  folder: string;
  /** Calls before the timed ones: steps, or passes over the files. */
  warmUps: number;
}

/** What a side prints at its end. Before that it prints `{}`, when it is warm. */
export interface GpuTiming {
  clipsPerSecond: number;
  precision: string;
  /** The network's trainable weights, on which the two sides must agree. */
  weights: number;
}

/** VoxCeleb2's speakers, at three speeds. */
const CLASSES = 3 * 5_994;

/** There are few lengths, so that the peer can make full batches with no padding. */
const FILE_SECONDS = [4, 5, 6, 8, 12];
const FILES_OF_EACH_LENGTH = 64;

const TINY = {
  model: { channels: 16, bottleneck: 8, embeddingSize: 8 },
  batch: { speakers: 2, accumulation: 2, cropSeconds: 0.5 },
};

export function gpuJob(name: string, { tiny, ...options }: GpuOptions, folder: string): GpuJob {
  const { kind, recipe } = GPU_ROWS[name];
  const lengths = tiny ? [1, 1.5] : FILE_SECONDS;
  const numFiles = kind === 'train' ? 0 : lengths.length * (tiny ? 2 : FILES_OF_EACH_LENGTH);
  return {
    ...options,
    kind,
    recipe: parseRecipe(readRecipe({ extends: recipe, ...(tiny && TINY) }), recipe),
    classes: tiny ? 4 : CLASSES,
    fileSamples: Array.from(
      { length: numFiles },
      (_, i) => lengths[i % lengths.length] * SAMPLE_RATE,
    ),
    folder,
    warmUps: tiny ? 1 : kind === 'train' ? 5 : 2,
  };
}
