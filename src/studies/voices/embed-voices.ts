// Turns each voice's samples into an embedding and a preview, and caches both.
import { createHash } from 'node:crypto';
import path from 'node:path';
import { SPEECH_VERSION } from '../../corpus/loader/speech-cache.js';
import { decodeAudio } from '../../host/audio/audio-file.js';
import { encodeMp3 } from '../../audio/mp3.js';
import { measureSilence, speechProblem } from '../../audio/dsp/silence.js';
import { abridged } from '../../core/collections.js';
import { InputError } from '../../core/errors.js';
import { progressBar, warn } from '../../core/log.js';
import { meanDirection } from '../../core/vectors.js';
import { cacheEntryFor } from '../../corpus/loader/audio-cache.js';
import { nodeAudio } from '../../node/audio-platform.js';
import type { EngineOptions } from '../../runtime/session.js';
import { fromCache } from '../../host/cache/cache-entry.js';
import { cacheFolder } from '../../host/cache/cache-folder.js';
import { embedAudio } from '../../inference/embed.js';
import type { ModelFile } from '../../node/model-file.js';
import { createModelSession } from '../../node/model-session.js';
import { selectSpeech } from '../../inference/recording.js';
import type { Voice } from './catalogue.js';
import { excerptOf } from './preview.js';

// Turns each voice's samples into an embedding and a preview, and caches both. A cache entry is an
// MP3 file, or float32 values: 1 for narrow-band audio or else 0, then the embedding. The folder's
// name includes the version, so entries in an old layout are just cache misses.
const CACHE_VERSION = 2;

export interface EmbeddedVoice extends Voice {
  /** Of unit length: the mean direction of its clips. */
  embedding: Float32Array;
  /** MP3. */
  preview?: Buffer;
}

export interface EmbedVoicesOptions extends EngineOptions {
  /** 0 makes no previews. */
  previewSeconds?: number;
  skipBadFiles?: boolean;
  /** False embeds all of each sample, not only its speech. */
  vad?: boolean;
}

async function loadSample(file: string): Promise<Float32Array> {
  const waveform = await decodeAudio(file);
  const problem = speechProblem(measureSilence(waveform));
  if (problem) throw new InputError(`${file}: ${problem}`);
  return waveform;
}

type Compute = (waveform: Float32Array, file: string) => Promise<NodeJS.ArrayBufferView>;

/**
 * Returns a function that caches what `compute` gives for the file under `key`. The file is decoded
 * only on a cache miss.
 */
function cacheFor(file: string): (key: string, compute: Compute) => Promise<ArrayBuffer> {
  const name = path.basename(cacheEntryFor({ path: file }));
  let waveform: Promise<Float32Array> | undefined;
  return (key, compute) =>
    fromCache(
      path.join(cacheFolder(), 'voices', `${CACHE_VERSION}-${key}`, name),
      async () => compute(await (waveform ??= loadSample(file)), file),
      ({ read }) => read(),
    );
}

/** `skipped` has a message for each unusable file. */
export async function embedVoices(
  voices: Voice[],
  model: ModelFile,
  { previewSeconds = 4, skipBadFiles, vad = true, ...engine }: EmbedVoicesOptions,
): Promise<{ embedded: EmbeddedVoice[]; skipped: string[] }> {
  const session = await createModelSession(model, engine);
  const modelDigest =
    createHash('sha1').update(model.bytes).digest('hex') + (vad ? `-speech${SPEECH_VERSION}` : '');
  const embed: Compute = async (waveform, file) => {
    const recording = await selectSpeech(nodeAudio, { waveform }, file, { vad });
    const { embedding } = await embedAudio(session, recording);
    return Float32Array.of(Number(recording.isNarrowBand), ...embedding);
  };
  const encode: Compute = (waveform) => encodeMp3(excerptOf(waveform, previewSeconds));
  const progress = progressBar('embedding', voices.length);
  const embedded: EmbeddedVoice[] = [];
  const [skipped, narrow]: string[][] = [[], []];
  try {
    for (const [done, voice] of voices.entries()) {
      const embeddings: Float32Array[] = [];
      let preview: Buffer | undefined;
      for (const file of voice.files) {
        try {
          // Once the run is bound to fail, the other files are only checked.
          if (skipped.length > 0 && !skipBadFiles) {
            await loadSample(file);
            continue;
          }
          const cached = cacheFor(file);
          const values = new Float32Array(await cached(modelDigest, embed));
          if (values[0] === 1) narrow.push(file);
          embeddings.push(values.subarray(1));
          if (previewSeconds > 0)
            preview ??= Buffer.from(await cached(`mp3-${previewSeconds}`, encode));
        } catch (error) {
          if (!(error instanceof InputError && error.message.startsWith(file))) throw error;
          skipped.push(error.message);
        }
      }
      if (embeddings.length > 0)
        embedded.push({ ...voice, embedding: meanDirection(embeddings), preview });
      progress(done + 1);
    }
  } finally {
    await session.release();
  }
  if (skipped.length > 0 && !skipBadFiles)
    throw new InputError(`${skipped.join('\n')}\n--skip-bad-files leaves such files out`);
  if (embedded.length === 0)
    throw new InputError(`${skipped.join('\n')}\nno usable sample is left`);
  for (const problem of skipped) warn(`left out ${problem}`);
  if (narrow.length > 0)
    warn(`narrow-band audio, as from a telephone, so scored less reliably: ${abridged(narrow, 5)}`);
  return { embedded, skipped };
}
