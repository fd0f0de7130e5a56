// Scores a list of pairs. Each recording is embedded once, and each pair is judged as `infer` would.
import { availableParallelism } from 'node:os';
import pMap from 'p-map';

import { InputError } from '../core/errors.js';
import { note, progressBar, warn } from '../core/log.js';
import { dot, meanDirection } from '../core/vectors.js';
import type { DatasetOptions } from '../corpus/dataset.js';
import { enrolmentModelsOf } from '../corpus/trials/enrolment.js';
import { type Pair, recordingFinder } from '../corpus/trials/pair-list.js';
import { normalName } from '../corpus/trials/trial-list.js';
import {
  compare,
  type EmbeddedSpeaker,
  type Verification,
  type VerifyOptions,
} from '../inference/compare.js';
import { noDetector } from '../inference/detect.js';
import { parseEmbedding, type StoredEmbedding } from '../inference/stored-embedding.js';

import { loadEmbedder, type LoadOptions } from '../node/load-model.js';
import { modelOfEmbeddings } from '../store/embedding-file.js';
import { embeddingFinder } from './stored-embeddings.js';

export interface ScoreOptions extends LoadOptions, VerifyOptions, Partial<DatasetOptions> {
  audioRoot?: string;
  /** Stored embeddings to use instead of audio. */
  embeddings?: string;
  skipBadFiles?: boolean;
  /** Refuses a model that cannot judge fakes, before any audio is read. */
  needsDetector?: boolean;
}

type Judged = Pick<
  Verification,
  'threshold' | 'verdict' | 'inconclusive' | 'deepfake' | 'warnings'
>;

/** Without a model there is no more than a cosine, and `llr` is null. */
type Score = { score: number; llr: number | null } & Partial<Judged>;

export type ScoredPair = Pair & (Score | { error: string });

interface Scorer {
  model?: string;
  /** The embeddings for a name of the list. */
  embed(name: string): Promise<EmbeddedSpeaker>;
  score(reference: EmbeddedSpeaker, question: EmbeddedSpeaker): Score;
  release?(): Promise<void>;
}

/** For fewer, loading more copies of the model takes longer than it saves. */
const MANY_RECORDINGS = 16;

/** Gives the embedding with a name, or those of the members of that enrolment model. */
function storedFinder(
  list: string,
  pairs: Pair[],
  file: string,
): (name: string) => StoredEmbedding[] {
  const find = embeddingFinder(file);
  const references = new Set(pairs.map(({ reference }) => normalName(reference)));
  const models = enrolmentModelsOf(list, new Set([...references].filter((name) => !find(name))));
  return (name) =>
    (models.get(normalName(name))?.members ?? [normalName(name)]).map((member) => {
      const found = find(member);
      if (found) return found[1];
      throw new InputError(`${file}: has no embedding for "${member}"`);
    });
}

function cosineScorer(file: string, find: (name: string) => StoredEmbedding[]): Scorer {
  note(`${file}: names no model, so there are no likelihood ratios; for those, give --model`);
  let size: number | undefined;
  const centroidOf = ({ recordings }: EmbeddedSpeaker): Float32Array =>
    meanDirection(recordings.map(({ embedding }) => embedding));
  return {
    async embed(name) {
      const recordings = find(name).map((each) => {
        const recording = parseEmbedding(each, `${file}: ${name}`, size);
        size = recording.embedding.length;
        return recording;
      });
      return { recordings, warnings: [] };
    },
    score: (reference, question) => ({
      score: dot(centroidOf(reference), centroidOf(question)),
      llr: null,
    }),
  };
}

async function modelScorer(
  find: (name: string) => string[] | StoredEmbedding[],
  options: ScoreOptions,
): Promise<Scorer> {
  // The data set holds the list's clips, and need not be what the model was trained on.
  const embedder = await loadEmbedder({ ...options, dataset: undefined });
  const { card, location } = embedder.model;
  if (options.needsDetector && !embedder.detector) noDetector(location);
  const decisionOptions = embedder.decisionOptions(options);
  return {
    model: location,
    async embed(name) {
      const inputs = find(name);
      return embedder.embed(inputs, inputs.length > 1 ? 'reference' : 'question', options);
    },
    score(reference, question) {
      const result = compare(card, reference, question, decisionOptions);
      const { score, llr, threshold, verdict, inconclusive, deepfake, warnings } = result;

      return { score, llr, threshold, verdict, inconclusive, deepfake, warnings };
    },
    async release() {
      await embedder.model.detector?.session.release();
      await embedder.session.release();
    },
  };
}

async function scorerFor(list: string, pairs: Pair[], options: ScoreOptions): Promise<Scorer> {
  const { embeddings: file } = options;
  if (file === undefined) return modelScorer(recordingFinder(list, pairs, options), options);
  if (options.dataset ?? options.audioRoot ?? options.detector)
    throw new InputError('--embeddings takes no --dataset, --audio-root or --detector');
  const find = storedFinder(list, pairs, file);
  const { model = modelOfEmbeddings(file) } = options;
  if (model !== undefined) return modelScorer(find, { ...options, model, forCorpus: false });
  if (options.asNorm) throw new InputError('--as-norm needs the cohort of a --model');
  return cosineScorer(file, find);
}

/** The scores in the order of `pairs`, which come from the file `list`. */
export async function scorePairList(
  list: string,
  pairs: Pair[],
  options: ScoreOptions,
): Promise<{ scores: ScoredPair[]; model?: string }> {
  const names = new Set(pairs.flatMap(({ reference, question }) => [reference, question]));
  const forCorpus = names.size >= MANY_RECORDINGS && (options.device ?? 'cpu') === 'cpu';
  const scorer = await scorerFor(list, pairs, { ...options, forCorpus });
  const sides = new Map<string, EmbeddedSpeaker>();
  const errors = new Map<string, string>();
  const show = progressBar('embedding', names.size);
  const embed = async (name: string): Promise<void> => {
    try {
      sides.set(name, await scorer.embed(name));
    } catch (error) {
      if (!(error instanceof InputError)) throw error;
      errors.set(name, error.message);
    }
    show(sides.size + errors.size);
  };
  const concurrency = forCorpus ? (options.threads ?? availableParallelism()) + 1 : 1;
  await pMap(names, embed, { concurrency }).finally(scorer.release);

  const causes = [...new Set(errors.values())]
    .sort()
    .map((cause) => `\n  ${cause}`)
    .join('');
  const count = `${errors.size} of ${names.size} names of ${list} cannot be scored`;
  if (sides.size === 0) throw new InputError(`${count}:${causes}`);
  if (errors.size > 0 && !options.skipBadFiles)
    throw new InputError(`${count}:${causes}\nFix them, or go on with --skip-bad-files.`);
  if (errors.size > 0) warn(`${count}:${causes}`);

  const showScored = progressBar('scoring', pairs.length);
  const scores = pairs.map((pair, i): ScoredPair => {
    showScored(i + 1);
    const [reference, question] = [sides.get(pair.reference), sides.get(pair.question)];
    if (reference && question) return { ...pair, ...scorer.score(reference, question) };
    return { ...pair, error: errors.get(reference ? pair.question : pair.reference) as string };
  });
  return { scores, model: scorer.model };
}
