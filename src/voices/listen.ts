// Turns each voice's samples into an embedding and a preview, and caches both by content.
import { createHash } from 'node:crypto';
import fs from 'node:fs';
import path from 'node:path';
import { loadSpeech } from '../audio/speech.js';
import { InputError } from '../core/errors.js';
import { progressBar, warn } from '../core/log.js';
import { meanDirection } from '../core/vectors.js';
import { cacheFolder } from '../formats/cache-folder.js';
import type { EngineOptions } from '../engine/program.js';
import { readBytes, writeAtomically } from '../formats/files.js';
import { embedWaveform } from '../scoring/embedder.js';
import { type ModelFile, startModel } from '../scoring/model-file.js';
import type { Voice } from './catalogue.js';
import { encodeMp3, excerptOf } from './preview.js';

/** Part of every entry's name, so a new layout just misses. */
const CACHE_VERSION = 1;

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
}

const digestOf = (bytes: NodeJS.ArrayBufferView): string =>
  createHash('sha256').update(bytes).digest('hex');

async function cached(
  maker: string,
  waveform: Float32Array,
  make: () => Promise<Buffer>,
): Promise<Buffer> {
  const entry = path.join(cacheFolder(), 'voices', `${CACHE_VERSION}-${maker}`, digestOf(waveform));
  if (fs.statSync(entry, { throwIfNoEntry: false })?.size) return readBytes(entry);
  const made = await make();
  writeAtomically(entry, made, false);
  return made;
}

/** `skipped` has a message for each unusable file. */
export async function listen(
  voices: Voice[],
  model: ModelFile,
  { previewSeconds = 4, skipBadFiles, ...engine }: ListenOptions,
): Promise<{ heard: HeardVoice[]; skipped: string[] }> {
  const program = await startModel(model, engine);
  const modelDigest = digestOf(model.bytes);
  const embed = async (waveform: Float32Array): Promise<Float32Array> => {
    const bytes = await cached(modelDigest, waveform, async () =>
      Buffer.from((await embedWaveform(program, waveform)).embedding.buffer),
    );
    return new Float32Array(new Uint8Array(bytes).buffer);
  };
  const show = progressBar('embedding', voices.length);
  const heard: HeardVoice[] = [];
  const skipped: string[] = [];
  try {
    for (const [done, voice] of voices.entries()) {
      const embeddings: Float32Array[] = [];
      let preview: Buffer | undefined;
      for (const file of voice.files) {
        const waveform = await loadSpeech(file).catch((error: unknown) => {
          if (!(error instanceof InputError)) throw error;
          skipped.push(error.message);
        });
        // Once the run is bound to fail, the other files are only checked.
        if (!waveform || (skipped.length > 0 && !skipBadFiles)) continue;
        embeddings.push(await embed(waveform));
        if (preview || previewSeconds === 0) continue;
        const excerpt = excerptOf(waveform, previewSeconds);
        preview = await cached('mp3', excerpt, () => encodeMp3(excerpt));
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
  return { heard, skipped };
}
