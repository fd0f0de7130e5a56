// Starts a model's graph on a device.
import { createHash } from 'node:crypto';
import { SAMPLE_RATE } from '../audio/limits.js';
import { InputError, messageOf } from '../core/errors.js';
import { note } from '../core/log.js';
import { loadEngine } from '../host/engine/engine.js';
import { createCachedSession } from '../host/engine/graph-cache.js';
import { runtime } from '../host/engine/runtime.js';
import type { ParsedModel } from '../inference/parse-model.js';
import type { EngineOptions, Session } from '../runtime/session.js';

/** A larger model has few layers for its size, so caching its optimised graph would gain nothing. */
export const MAX_CACHED_BYTES = 50e6;

/** Runs a second of sound, as a graph that we did not write may fail only then. Gives the embedding's size. */
export async function probe(session: Session): Promise<number> {
  const data = Float32Array.from({ length: SAMPLE_RATE }, (_, i) => 0.1 * Math.sin(1e-4 * i * i));
  const { embedding } = await session.run({ waveform: { shape: [1, data.length], data } });
  if (embedding.shape[0] !== 1 || embedding.data.length < 2)
    throw new Error(`its output for one clip has the shape [${embedding.shape}]`);
  if (!embedding.data.every(Number.isFinite)) throw new Error('its output is not finite');
  return embedding.data.length;
}

async function sessionOf(
  { bytes, card, checksum }: ParsedModel,
  options: EngineOptions,
): Promise<Session> {
  if (options.device === 'cpu' && bytes.length <= MAX_CACHED_BYTES) {
    const key = checksum ?? createHash('sha1').update(bytes).digest('hex');
    return createCachedSession(key, () => bytes, options);
  }
  if (card.foreign) return runtime.createSession(bytes, options);
  return (await import('../host/engine/variable-length.js')).createVariableLengthSession(
    bytes,
    options,
  );
}

async function deviceFor({ bytes, card }: ParsedModel, name?: string): Promise<string> {
  if (name === undefined) return 'cpu';
  // GPUs lack this operator, so each layer that has it would make a trip to the CPU.
  const file = Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
  if (name === 'auto' && file.includes('DynamicQuantizeLinear')) {
    note('using the device cpu, as the model is in int8');
    return 'cpu';
  }
  const device = (await import('../host/engine/devices.js')).chooseDevice(name);
  if (name !== 'auto' || !card.foreign || !device.startsWith('cuda')) return device;
  note(`using the device cpu for this model, as CUDA would plan it anew for each length of clip`);
  return 'cpu';
}

/** `forCorpus` suits many clips that are embedded at once, as by `embedClips`. */
export async function createModelSession(
  model: ParsedModel,
  options: EngineOptions & { forCorpus?: boolean },
): Promise<Session> {
  const { location, card } = model;
  const device = await deviceFor(model, options.device);
  if (device === 'tensorflow') note('TensorFlow is for training; exported models run on the CPU');
  // A missing engine is no fault of the model.
  loadEngine(options.threads);
  let session: Session | undefined;
  try {
    const engine = { device, threads: options.threads };
    session = options.forCorpus
      ? await (
          await import('./corpus-session.js')
        ).createCorpusSession({ bytes: model.bytes, isTraced: !card.foreign }, engine, (each) =>
          sessionOf(model, each),
        )
      : await sessionOf(model, engine);
    if (card.foreign) await probe(session);
    return session;
  } catch (error) {
    await session?.release();
    // A file that passed its checksum is as it was written.
    if (model.checksum && device === 'cpu')
      throw new Error(`${location}: the engine could not start the model (${messageOf(error)})`, {
        cause: error,
      });
    const fault =
      device !== 'cpu'
        ? `cannot be run on ${device}`
        : card.foreign
          ? 'cannot be run'
          : 'is damaged, or the engine cannot run it';
    throw new InputError(`${location}: the model ${fault} (${messageOf(error)})`, 'bad-model');
  }
}
