// Turns drawn examples into audio, on the loader's threads.
import { inclusiveRange } from '../../core/collections.js';
import { Random } from '../../core/random.js';
import { type NdArray, rowsOf } from '../../core/vectors.js';
import type { CropPlan } from '../../corpus/loader/augment.js';
import { cacheEntryFor } from '../../corpus/loader/audio-cache.js';
import { type Loader, prefetch } from '../../corpus/loader/loader.js';
import { type Clip, clipKey, utteranceOf } from '../../corpus/manifest.js';
import { openSpeech } from '../../corpus/loader/speech-cache.js';
import { type RunningModel, runsInFlight } from '../../inference/embed.js';
import type { Example } from '../mining/batch.js';
import { augmentedCrop, cropSamples, isAugmented, plainCrop, type Sounds } from './augmentation.js';
import type { Crop } from './clip-cache.js';
import type { TrainingData } from './training-data.js';
import type { Recipe } from '../recipe/recipe.js';

export const INFERENCE_BATCH = 8;
const AUGMENTATION_DRAWS = 16;

export type CropData = Pick<TrainingData, 'clips' | 'isUndecoded'>;

export class Crops {
  constructor(
    private readonly loader: Loader,
    private readonly recipe: Recipe,
    private readonly data: CropData,
    private readonly sounds: Sounds,
  ) {}

  async render(plans: CropPlan[], samples = cropSamples(this.recipe)): Promise<NdArray> {
    const data = await this.loader.run('render', { plans, samples, vad: this.recipe.vad });
    return { shape: [plans.length, samples], data };
  }

  /** Babble comes from any training clip, or from this batch if the clips have not all been checked. */
  augmented(examples: Example[], random: Random): CropPlan[] {
    const { clips, isUndecoded } = this.data;
    const speech = isUndecoded ? examples.flatMap(({ clip }) => (clip.fake ? [] : [clip])) : clips;
    return examples.map((each) => augmentedCrop(each, this.recipe, this.sounds, speech, random));
  }

  /** One of the few crops that a clip has in the cache. An utterance and its fakes get the same augmentation. */
  versionOf(example: Example): Crop {
    const { clip, speed, seed } = example;
    const version = seed % (this.recipe.batch.cacheVersions as number);
    const random = new Random('version', version, clip.speaker, utteranceOf(clip));
    const fixed = { ...example, seed: random.below(2 ** 32) };
    const plan = version === 0 ? plainCrop(fixed) : this.augmented([fixed], random)[0];
    const [{ vad }, maxSamples] = [this.recipe, cropSamples(this.recipe)];
    return {
      key: JSON.stringify([
        cacheEntryFor(clip),
        clipKey(clip),
        vad,
        maxSamples,
        { ...plan, source: null },
      ]),
      render: async () => {
        // Each crop is run alone, so a short clip need not be repeated.
        const { samples } = await openSpeech(clip, vad);
        return (await this.render([plan], Math.min(maxSamples, Math.floor(samples / speed) - 1)))
          .data;
      },
    };
  }

  /** One output of the model for each crop. */
  async outputsFor(
    session: RunningModel,
    output: string,
    plans: CropPlan[],
    samples?: number,
  ): Promise<Float32Array[]> {
    const rows: Float32Array[] = [];
    const starts = inclusiveRange(0, plans.length - 1, INFERENCE_BATCH);
    const waveforms = prefetch(starts, 2 * this.loader.size, (start) =>
      this.render(plans.slice(start, start + INFERENCE_BATCH), samples),
    );
    for await (const outputs of prefetch(waveforms, runsInFlight(session), (waveform) =>
      session.run({ waveform }),
    )) {
      const { data, shape } = outputs[output];
      rows.push(...rowsOf(data, shape[1]));
    }
    return rows;
  }

  /** Each clip's embedding after the recipe's augmentation, which is redrawn until it has an effect. */
  embedAugmented(session: RunningModel, clips: Clip[]): Promise<Float32Array[]> {
    const random = new Random('augmented validation');
    const plans = clips.map((clip, seed) => {
      const draws = Array.from(
        { length: AUGMENTATION_DRAWS },
        () => this.augmented([{ clip, seed, speed: 1, voice: 0 }], random)[0],
      );
      return draws.find(isAugmented) ?? draws[0];
    });
    return this.outputsFor(session, 'embedding', plans, 2 * cropSamples(this.recipe));
  }
}
