// The thread that decodes and augments audio while the engine computes. See loader.ts.
import { Piscina } from 'piscina';
import { type SilenceMeasurement } from '../../audio/dsp/silence.js';
import { concatenate } from '../../core/vectors.js';
import { serializeError, serialQueue } from '../../host/rpc.js';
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
    SilenceMeasurement &
      Record<'isNarrowBand' | 'isCutShort' | 'channelsDiffer', boolean> & { fileSeconds: number }
  > {
    const { samples, sounding, fileSeconds, isNarrowBand, isCutShort, channelsDiffer } =
      await openAudio(source);
    return {
      samples,
      sounding: await sounding(),
      fileSeconds,
      isNarrowBand,
      isCutShort,
      channelsDiffer,
    };
  },

  async render({ plans, samples }: { plans: CropPlan[]; samples: number }): Promise<Float32Array> {
    return concatenate(await renderCrops(plans, samples));
  },

  spoof: async (job: SpoofJob): Promise<Cues[]> =>
    (await import('../generate/spoof/make.js')).spoofClip(job),

  async cues(source: AudioSource): Promise<Cues> {
    const [clip, file] = [
      await openAudio(source),
      await openAudio({ ...source, startSeconds: undefined, endSeconds: undefined }),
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

interface Request {
  task: keyof Tasks;
  input: unknown;
}

// One at a time, so that only one decoded file is in memory.
const enqueue = serialQueue();

export default async function run({ task, input }: Request): Promise<unknown> {
  try {
    const result = await enqueue<unknown>(() => tasks[task](input as never));
    return result instanceof Float32Array ? Piscina.move(result as never) : result;
  } catch (error) {
    throw serializeError(error);
  }
}
