// The thread that decodes and augments audio while the engine computes. See loader.ts.
import { getPriority, setPriority } from 'node:os';
import { parentPort, workerData } from 'node:worker_threads';
import { type SilenceMeasurement } from '../../audio/dsp/silence.js';
import { InputError, messageOf } from '../../core/errors.js';
import { concatenate } from '../../core/vectors.js';
import { type CropPlan, renderCrops } from './augment.js';
import { openAudio } from './audio-cache.js';
import type { DegradeJob } from '../generate/degrade/render.js';
import type { AudioSource } from '../manifest.js';
import type { Cues } from '../generate/spoof/cues.js';
import type { SpoofJob } from '../generate/spoof/make.js';

const tasks = {
  async inspect(
    source: AudioSource,
  ): Promise<
    SilenceMeasurement & Record<'isNarrowBand' | 'isCutShort' | 'channelsDiffer', boolean>
  > {
    const { samples, sounding, isNarrowBand, isCutShort, channelsDiffer } = await openAudio(source);
    return { samples, sounding: await sounding(), isNarrowBand, isCutShort, channelsDiffer };
  },

  async render({ plans, samples }: { plans: CropPlan[]; samples: number }): Promise<Float32Array> {
    return concatenate(await renderCrops(plans, samples));
  },

  spoof: async (job: SpoofJob): Promise<Cues[]> =>
    (await import('../generate/spoof/make.js')).spoofClip(job),

  async cues(source: AudioSource): Promise<Cues> {
    const [clip, file] = [
      await openAudio(source),
      await openAudio({ path: source.path, channel: source.channel }),
    ];
    return (await import('../generate/spoof/cues.js')).cuesOf(
      await clip.read(),
      source.path,
      file.samples,
    );
  },

  degrade: async (jobs: DegradeJob[]): Promise<void> =>
    (await import('../generate/degrade/render.js')).degradeClips(jobs),
};

export type Tasks = typeof tasks;

export interface Reply {
  id: number;
  result?: unknown;
  failure?: { message: string; isInputError: boolean };
}

export interface WorkerSettings {
  /**
   * For an engine that has a thread on every core. Each of its operations waits for its slowest
   * thread, so audio is best prepared in the gaps between them.
   */
  givesWay?: boolean;
}

const [NICER_BY, NICEST] = [10, 19];

// Elsewhere a priority is the whole process's.
if ((workerData as WorkerSettings | null)?.givesWay && process.platform === 'linux')
  try {
    setPriority(Math.min(getPriority() + NICER_BY, NICEST));
  } catch {
    // Some sandboxes forbid it, which costs only time.
  }

// One at a time, so that only one decoded file is in memory.
let queue = Promise.resolve();

parentPort?.on(
  'message',
  ({ id, task, input }: { id: number; task: keyof Tasks; input: never }) => {
    queue = queue.then(async () => {
      try {
        const result = await tasks[task](input);
        const moved = result instanceof Float32Array ? [result.buffer as ArrayBuffer] : [];
        parentPort?.postMessage({ id, result } satisfies Reply, moved);
      } catch (error) {
        const failure = { message: messageOf(error), isInputError: error instanceof InputError };
        parentPort?.postMessage({ id, failure } satisfies Reply);
      }
    });
  },
);
