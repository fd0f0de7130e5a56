// The speaker model that attributes were fitted on. With any other they would be meaningless.
import path from 'node:path';
import { SAMPLE_RATE } from '../../audio/limits.js';
import { InputError } from '../../core/errors.js';
import { Random } from '../../core/random.js';
import { dot } from '../../core/vectors.js';
import type { EngineOptions, Session } from '../../runtime/session.js';
import { embedWaveform } from '../../inference/embed.js';
import { type ModelFile, readModel } from '../../node/model-file.js';
import { createModelSession } from '../../node/model-session.js';
import { nameOfModel } from '../../store/choose-model.js';
import type { Extractor } from './extractor.js';
import type { Fitted } from './store.js';

const SAME_MODEL_COSINE = 0.999;

export interface FittedOptions extends EngineOptions {
  /** The folder that `attributes fit` wrote. */
  attributes?: string;
  /** Where the model is, if it has moved. */
  model?: string;
  /** False uses all of each clip, also if the attributes were fitted on speech alone. */
  vad?: boolean;
}

/**
 * Embeds a fixed modulated sawtooth. Unlike a hash of the file, the result survives recalibration.
 */
async function probe(session: Session): Promise<Float32Array> {
  const random = new Random('probe');
  const sound = Float32Array.from({ length: SAMPLE_RATE }, (_, i) => {
    const time = i / SAMPLE_RATE;
    const buzz = ((100 + 50 * time) * time) % 1;
    return 0.3 * (buzz - 0.5) * Math.sin(10 * time) ** 2 + 0.003 * random.normal();
  });
  return (await embedWaveform(session, sound)).embedding;
}

export const modelIdentity = async (
  { location }: ModelFile,
  session: Session,
  vad: boolean,
): Promise<Fitted['model']> => ({
  location: nameOfModel(location) ?? path.resolve(location),
  probe: [...(await probe(session))],
  ...(vad && { vad }),
});

export interface OpenModel {
  file: ModelFile;
  session: Session;
  extractor: Extractor;
  /** Whether to embed only speech. */
  vad: boolean;
}

export async function withFittedModel<T>(
  { model, extractor }: Fitted,
  options: FittedOptions,
  use: (open: OpenModel) => Promise<T>,
): Promise<T> {
  if (!model || !extractor)
    throw new InputError(
      'these attributes were fitted on vectors, so they cannot be found in audio',
    );
  const file = await readModel({ model: options.model ?? model.location });
  const session = await createModelSession(file, options);
  try {
    const signature = await probe(session);
    if (
      signature.length !== model.probe.length ||
      dot(signature, Float32Array.from(model.probe)) < SAME_MODEL_COSINE
    ) {
      throw new InputError(
        `${file.location}: is not the model that the attributes were fitted on; name that with --model, or fit them again`,
      );
    }
    return await use({
      file,
      session,
      extractor,
      vad: options.vad !== false && model.vad === true,
    });
  } finally {
    await session.release();
  }
}
