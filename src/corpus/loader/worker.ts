// The thread that decodes and augments audio while the engine computes. See loader.ts.
import { Piscina } from 'piscina';
import { type SilenceMeasurement, speechProblem } from '../../audio/dsp/silence.js';
import { serializeError } from '../../core/errors.js';
import { taskQueue } from '../../core/event-loop.js';
import type { NdArray } from '../../core/vectors.js';
import { releaseVadModel } from '../../host/audio/vad-model.js';

import { type CropPlan, renderCrops, renderResponses } from './augment.js';
import { openAudio } from './audio-cache.js';
import { openSpeech } from './speech-cache.js';
import type { DegradeJob } from '../generate/degrade/render.js';
import type { AudioSource } from '../manifest.js';
import type { Cues } from '../generate/spoof/cues.js';
import type { SpoofJob } from '../generate/spoof/make.js';

type Inspection = SilenceMeasurement &
  Record<'isNarrowBand' | 'isCutShort' | 'channelsDiffer', boolean> & {
    fileSeconds: number;
    hasSpeech?: boolean;
  };

/** With `vad`, it also finds and caches the speech of a clip that is long and loud enough. */
async function inspect({ vad, ...source }: AudioSource & { vad?: boolean }): Promise<Inspection> {
  const { samples, sounding, fileSeconds, isNarrowBand, isCutShort, channelsDiffer } =
    await openAudio(source);
  const found = {
    samples,
    sounding: await sounding(),
    fileSeconds,
    isNarrowBand,
    isCutShort,
    channelsDiffer,
  };
  return vad && !speechProblem(found)
    ? { ...found, hasSpeech: (await openSpeech(source)).speech !== undefined }
    : found;
}

interface Crops {
  plans: CropPlan[];
  vad?: boolean;
}

const tasks = {
  inspect,

  /** Undefined for a clip that cannot be read. `inspect` tells why. */
  async inspectAll(sources: AudioSource[]): Promise<(Inspection | undefined)[]> {
    const found: (Inspection | undefined)[] = [];
    for (const source of sources) found.push(await inspect(source).catch(() => undefined));
    return found;
  },

  async render({ plans, samples, vad }: Crops & { samples: number }): Promise<Float32Array> {
    const batch = new Float32Array(plans.length * samples);
    await renderCrops(plans, samples, vad, batch);
    return batch;
  },

  /** Overwrites arrays in shared memory. With `responses`, the rooms go there and not into the crops. */
  async renderInto({
    plans,
    vad,
    waveform,
    responses,
  }: Crops & { waveform: NdArray; responses?: NdArray }): Promise<void> {
    if (responses) await renderResponses(plans, responses.data);
    const dry = responses ? plans.map((plan) => ({ ...plan, room: undefined })) : plans;
    await renderCrops(dry, waveform.shape[1], vad, waveform.data);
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

/** Set when the tasks that still wait are no longer wanted. */
const isClosed = Piscina.workerData as Int32Array;

// One at a time, so that only one decoded file is in memory.
const enqueue = taskQueue();
let queued = 0;

export default async function run({ task, input }: Request): Promise<unknown> {
  try {
    queued++;
    const result = await enqueue<unknown>(async () => {
      try {
        if (Atomics.load(isClosed, 0)) throw new Error('the loader is closed');
        return await tasks[task](input as never);
      } finally {
        if (--queued === 0) await releaseVadModel();
      }
    });
    return result instanceof Float32Array ? Piscina.move(result as never) : result;
  } catch (error) {
    throw serializeError(error);
  }
}
