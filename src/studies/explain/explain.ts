// Why a recording got its score.
import path from 'node:path';
import { SAMPLE_RATE } from '../../audio/limits.js';
import { InputError } from '../../core/errors.js';
import { warn } from '../../core/log.js';
import { meanDirection } from '../../core/vectors.js';
import { nodeAudio, parsePartName } from '../../node/audio-platform.js';
import type { EngineOptions } from '../../runtime/session.js';
import { makeFolder, makeNewFolder } from '../../host/files.js';
import { embedAudio } from '../../inference/embed.js';
import { type ModelFile, readModel } from '../../node/model-file.js';
import { createModelSession } from '../../node/model-session.js';
import { openRecording, type Recording } from '../../inference/recording.js';
import { warningOf } from '../../inference/warnings.js';
import type { ModelChoice } from '../../store/choose-model.js';
import { type MapOptions, writeMaps, type WrittenMaps } from './maps.js';
import { MAX_SECONDS, melModel } from './mel-model.js';

export interface ExplainOptions extends ModelChoice, EngineOptions, MapOptions {
  /** Recordings of the known speaker. The spoof score needs none. */
  reference?: string[];
  question: string;
  /** The score to explain; `speaker` by default. */
  target?: 'speaker' | 'spoof';
  /** The time range of the questioned recording to explain, in seconds. */
  start?: number;
  end?: number;
  /** False explains all of the audio as it is, not only its speech. */
  vad?: boolean;
  /** A folder; by default a new one named `explanation`. */
  out?: string;
}

interface Explanation extends WrittenMaps {
  target: 'speaker' | 'spoof';
  model: string;
}

async function loadQuestion({ question, start, end, vad }: ExplainOptions): Promise<Recording> {
  const named = parsePartName(question);
  const part = { startSeconds: start ?? named.startSeconds, endSeconds: end ?? named.endSeconds };
  const recording = await openRecording(nodeAudio, { ...named, ...part }, { vad });
  if (recording.samples > MAX_SECONDS * SAMPLE_RATE) {
    throw new InputError(
      `${question}: at most ${MAX_SECONDS} s can be explained at once; choose a part with --start and --end`,
    );
  }
  for (const code of recording.warningCodes) warn(warningOf(code, question).message);
  return recording;
}

async function embedReferences(
  file: ModelFile,
  references: string[],
  engine: ExplainOptions,
): Promise<Float32Array> {
  const session = await createModelSession(file, engine);
  try {
    const embeddings: Float32Array[] = [];
    for (const reference of references)
      embeddings.push(
        (await embedAudio(session, await openRecording(nodeAudio, reference, engine))).embedding,
      );
    return meanDirection(embeddings);
  } finally {
    await session.release();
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
  if (isSpoof && file.card.config?.model.spoofFitted)
    warn(
      'the maps and the score are of the part of the spoof head that reads the layers, not the fine spectrum',
    );
  const recording = await loadQuestion(options);
  const referenceEmbedding = isSpoof ? undefined : await embedReferences(file, reference, options);

  if (out !== undefined) makeFolder(out);
  const name = path.parse(question).name + (isSpoof ? '.spoof' : '');
  const stem = path.resolve(out ?? makeNewFolder('explanation'), name);
  const referenceName =
    reference.length > 1 ? `${reference.length} references` : path.basename(reference[0] ?? '');
  const title = path.basename(question) + (isSpoof ? '' : ` against ${referenceName}`);
  // With pauses removed, the time axis counts seconds of speech and not the position in the file.
  const hasPausesRemoved = recording.segments.length > 1;
  const subject = {
    waveform: await recording.read(),
    referenceEmbedding,
    title: hasPausesRemoved ? `${title} (speech only)` : title,
    startSeconds: hasPausesRemoved ? 0 : recording.segments[0].start,
  };
  return { ...(await writeMaps(model, subject, stem, options)), target, model: file.location };
}
