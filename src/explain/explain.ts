// Why a recording got its score.
import path from 'node:path';
import { SAMPLE_RATE } from '../audio/limits.js';
import { checkSpeech, loadSpeech } from '../audio/speech.js';
import { InputError } from '../core/errors.js';
import { warn } from '../core/log.js';
import { meanDirection } from '../core/vectors.js';
import type { EngineOptions } from '../engine/program.js';
import { makeFolder, makeNewFolder } from '../io/files.js';
import { embedWaveform } from '../inference/embedder.js';
import { type ModelFile, readModel, startModel } from '../inference/model-file.js';
import type { ModelChoice } from '../runs/choose-model.js';
import { type MapOptions, writeMaps, type WrittenMaps } from './maps.js';
import { MAX_SECONDS, melModel } from './mel-model.js';

export interface ExplainOptions extends ModelChoice, EngineOptions, MapOptions {
  /** Recordings of the known speaker. The spoof score needs none. */
  reference?: string[];
  question: string;
  /** The score to explain; `speaker` by default. */
  target?: 'speaker' | 'spoof';
  /** The stretch of the questioned recording to explain, in seconds. */
  start?: number;
  end?: number;
  /** A folder; by default a new one named `explanation`. */
  out?: string;
}

interface Explanation extends WrittenMaps {
  target: 'speaker' | 'spoof';
  model: string;
}

async function loadStretch({ question, start = 0, end }: ExplainOptions): Promise<Float32Array> {
  const whole = await loadSpeech(question);
  const seconds = whole.length / SAMPLE_RATE;
  if (start >= Math.min(seconds, end ?? Infinity)) {
    throw new InputError(
      `${question}: --start must lie before --end, and within its ${seconds.toFixed(2)} s`,
    );
  }
  const part = whole.subarray(
    Math.round(start * SAMPLE_RATE),
    Math.round((end ?? seconds) * SAMPLE_RATE),
  );
  if (part.length > MAX_SECONDS * SAMPLE_RATE) {
    throw new InputError(
      `${question}: at most ${MAX_SECONDS} s can be explained at once; choose a stretch with --start and --end`,
    );
  }
  return part.length < whole.length ? checkSpeech(part, `${question} from ${start} s`) : whole;
}

async function voiceOf(
  file: ModelFile,
  references: string[],
  engine: EngineOptions,
): Promise<Float32Array> {
  const program = await startModel(file, engine);
  try {
    const embeddings: Float32Array[] = [];
    for (const reference of references)
      embeddings.push((await embedWaveform(program, await loadSpeech(reference))).embedding);
    return meanDirection(embeddings);
  } finally {
    await program.release();
  }
}

/** Attributes a score to the cells of the questioned recording's spectrogram, and writes the maps. */
export async function explain(options: ExplainOptions): Promise<Explanation> {
  const { reference = [], question, target = 'speaker', out } = options;
  const isSpoof = target === 'spoof';
  if (!isSpoof && reference.length === 0) throw new InputError('--reference is required');
  const file = await readModel(options);
  const model = melModel(file, options);
  if (isSpoof && !file.card.spoof)
    throw new InputError(`${file.location}: was never trained on fakes, so it has no spoof score`);
  if (isSpoof && reference.length > 0) warn('the spoof score does not depend on --reference');
  const waveform = await loadStretch(options);
  const voice = isSpoof ? undefined : await voiceOf(file, reference, options);

  if (out !== undefined) makeFolder(out);
  const name = path.parse(question).name + (isSpoof ? '.spoof' : '');
  const stem = path.resolve(out ?? makeNewFolder('explanation'), name);
  const known =
    reference.length > 1 ? `${reference.length} references` : path.basename(reference[0] ?? '');
  const title = path.basename(question) + (isSpoof ? '' : ` against ${known}`);
  const subject = { waveform, voice, title, startSeconds: options.start };
  return { ...(await writeMaps(model, subject, stem, options)), target, model: file.location };
}
