// Turns each voice's samples into an embedding and a preview, and caches both.
import { createHash } from 'node:crypto';
import path from 'node:path';
import { decodeAudio } from '../../host/audio/audio-file.js';
import { encodeMp3 } from '../../audio/mp3.js';
import { measureSilence, speechProblem } from '../../audio/dsp/silence.js';
import { abridged } from '../../core/collections.js';
import { InputError } from '../../core/errors.js';
import { progressBar, warn } from '../../core/log.js';
import { meanDirection } from '../../core/vectors.js';
import { entryFor } from '../../corpus/loader/audio-cache.js';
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

// An entry is an MP3 file, or float32: 1 for narrow-band audio or else 0, and then the embedding.
// Its folder's name covers the version, so a new layout just misses.
const CACHE_VERSION = 2;

export interface HeardVoice extends Voice {
  /** Of unit length: the mean direction of its clips. */
  embedding: Float32Array;
  /** MP3. */
  preview?: Buffer;
}

export interface ListenOptions extends EngineOptions {
  /** 0 makes no previews. */
  previewSeconds?: number;
  skipBadFiles?: boolean;
  /** False embeds all of each sample, not only its speech. */
  vad?: boolean;
}

async function loadSample(file: string): Promise<Float32Array> {
  const waveform = await decodeAudio(file);
  const fault = speechProblem(measureSilence(waveform));
  if (fault) throw new InputError(`${file}: ${fault}`);
  return waveform;
}

type Make = (waveform: Float32Array, file: string) => Promise<NodeJS.ArrayBufferView>;

/** Gives what each `maker` makes of the file, which is decoded only if something is not cached. */
function productsOf(file: string): (maker: string, make: Make) => Promise<ArrayBuffer> {
  const name = path.basename(entryFor(file));
  let waveform: Promise<Float32Array> | undefined;
  return (maker, make) =>
    fromCache(
      path.join(cacheFolder(), 'voices', `${CACHE_VERSION}-${maker}`, name),
      async () => make(await (waveform ??= loadSample(file)), file),
      ({ read }) => read(),
    );
}

/** `skipped` has a message for each unusable file. */
export async function listen(
  voices: Voice[],
  model: ModelFile,
  { previewSeconds = 4, skipBadFiles, vad = true, ...engine }: ListenOptions,
): Promise<{ heard: HeardVoice[]; skipped: string[] }> {
  const program = await createModelSession(model, engine);
  const modelDigest = createHash('sha1').update(model.bytes).digest('hex') + (vad ? '-speech' : '');
  const embed: Make = async (waveform, file) => {
    const recording = await selectSpeech(nodeAudio, { waveform }, file, { vad });
    const { embedding } = await embedAudio(program, recording);
    return Float32Array.of(Number(recording.isNarrowBand), ...embedding);
  };
  const encode: Make = (waveform) => encodeMp3(excerptOf(waveform, previewSeconds));
  const show = progressBar('embedding', voices.length);
  const heard: HeardVoice[] = [];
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
          const product = productsOf(file);
          const values = new Float32Array(await product(modelDigest, embed));
          if (values[0] === 1) narrow.push(file);
          embeddings.push(values.subarray(1));
          if (previewSeconds > 0)
            preview ??= Buffer.from(await product(`mp3-${previewSeconds}`, encode));
        } catch (error) {
          if (!(error instanceof InputError && error.message.startsWith(file))) throw error;
          skipped.push(error.message);
        }
      }
      if (embeddings.length > 0)
        heard.push({ ...voice, embedding: meanDirection(embeddings), preview });
      show(done + 1);
    }
  } finally {
    await program.release();
  }
  if (skipped.length > 0 && !skipBadFiles)
    throw new InputError(`${skipped.join('\n')}\n--skip-bad-files leaves such files out`);
  if (heard.length === 0) throw new InputError(`${skipped.join('\n')}\nno usable sample is left`);
  for (const fault of skipped) warn(`left out ${fault}`);
  if (narrow.length > 0)
    warn(`narrow-band audio, as from a telephone, so scored less reliably: ${abridged(narrow, 5)}`);
  return { heard, skipped };
}
