// Attribution maps of a few trials, before and after anonymisation.
import path from 'node:path';
import { SAMPLE_RATE } from '../../../audio/limits.js';
import { InputError } from '../../../core/errors.js';
import { progressBar, warn } from '../../../core/log.js';
import { Random } from '../../../core/random.js';
import { nodeAudio } from '../../../node/audio-platform.js';
import type { EngineOptions } from '../../../runtime/session.js';
import { type MapOptions, writeMaps } from '../../explain/maps.js';
import { MAX_SECONDS, type MelModel, melModel } from '../../explain/mel-model.js';
import type { ModelFile } from '../../../node/model-file.js';
import { speechOrWholeClip } from '../../../inference/recording.js';
import { type Anonymizer, readClip } from './anonymizer.js';
import type { ScoredPair } from './run.js';

/** The error rates need no gradients, so a model without them only loses its maps. */
export function explainable(file: ModelFile, engine: EngineOptions): MelModel | undefined {
  try {
    return melModel(file, engine);
  } catch (error) {
    if (!(error instanceof InputError)) throw error;
    warn(`there will be no example maps: ${error.message}`);
    return undefined;
  }
}

/** Writes {same, diff}_{orig, anon}_N for `examples` trials of each kind. */
export async function writeExamples(
  folder: string,
  model: MelModel,
  pairs: ScoredPair[],
  anonymizer: Anonymizer,
  options: MapOptions & { examples: number; seed: number; vad: boolean },
): Promise<void> {
  const random = new Random(options.seed, 'examples');
  const chosen = Object.entries({ same: 'target', diff: 'nontarget' }).flatMap(([kind, wanted]) => {
    const ofKind = pairs.filter(({ label }) => label === wanted);
    return random.sample(ofKind, options.examples).map((pair, i) => ({ ...pair, kind, i }));
  });
  const progress = progressBar('example maps', chosen.length);
  for (const [done, { reference, question, referenceEmbedding, kind, i }] of chosen.entries()) {
    for (const [version, read] of Object.entries({ orig: readClip, anon: anonymizer.read })) {
      const { waveform: whole } = await speechOrWholeClip(
        nodeAudio,
        { waveform: await read(question) },
        options.vad,
      );
      const waveform = whole.subarray(0, MAX_SECONDS * SAMPLE_RATE);
      const remarks = [
        kind === 'same' ? 'same speaker' : 'different speakers',
        ...(version === 'anon' ? ['anonymised'] : []),
        ...(waveform.length < whole.length ? [`first ${MAX_SECONDS} s`] : []),
      ];
      const title = `${path.basename(question.path)} against ${path.basename(reference.path)} (${remarks.join(', ')})`;
      const stem = path.join(folder, `${kind}_${version}_${i + 1}`);
      await writeMaps(model, { waveform, referenceEmbedding, title }, stem, options);
    }
    progress(done + 1);
  }
}
