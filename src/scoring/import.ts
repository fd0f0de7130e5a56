// Turns a published model into a folder that the other commands take.
import { randomUUID } from 'node:crypto';
import fs from 'node:fs';
import path from 'node:path';
import { InputError } from '../core/errors.js';
import { note } from '../core/log.js';
import {
  isFolder,
  makeFolder,
  makeNewFolder,
  readHead,
  writeAtomically,
} from '../formats/files.js';
import { findModelFile, isOnHub, resolveModelFile } from '../formats/hub.js';
import { encodeOnnx, withOnnxMetadata } from '../formats/onnx.js';
import { looksLikeTensorFile } from '../formats/torch.js';
import { readWeights, type StoredWeights, writeWeights } from '../models/weights.js';
import { readCohort } from './cohort-file.js';
import { evaluate, type EvaluationOptions } from './evaluation.js';
import type { FeatureConvention } from './foreign-model.js';
import { cardMetadata, UNFITTED_AS_NORM, unfittedCard } from './model-card.js';
import { type ModelFile, probe, readModel, readOnnxModel, startModel } from './model-file.js';
import { chooseModel, isRun, RUN_FILES, RUNS_FOLDER, writeRun } from './runs.js';

const MODEL_FILES = [
  'embedding_model.ckpt',
  'embedding_model.safetensors',
  'model.safetensors',
  'pytorch_model.bin',
  RUN_FILES.model,
];

type FittingOptions = Pick<
  EvaluationOptions,
  'dataset' | 'dataRoot' | 'splitSeed' | 'limits' | 'skipBadFiles' | 'device' | 'threads'
>;

/** With a `dataset`, thresholds and calibration are fitted on its validation trials. */
export interface ImportOptions extends FittingOptions {
  /** A file, a folder or `hf:owner/name`. */
  model: string;
  /** The new folder; by default one under checkpoints/. */
  out?: string;
  /** The model's file within the folder or repository, if it has none of the usual names. */
  file?: string;
  /** Embeddings for AS-Norm: a path, or the name of a file that comes with the model. */
  cohort?: string;
  /** For another toolkit's ONNX file: whose features to give it. */
  features?: FeatureConvention;
}

export interface ImportResult {
  /** The new folder. */
  model: string;
  embeddingSize: number;
  cohortSize: number;
  /** Whether the thresholds were fitted on trials. */
  fitted: boolean;
  /** Whether the folder has weights, and so works as `init`. */
  trainable: boolean;
}

type Imported = ModelFile & { stored?: StoredWeights };

/** A name within a repository becomes a path in the cache, so it must stay inside. */
function innerName(name: string, flag: string): string {
  if (name.split(/[/\\]/).every((part) => /^[^.]/.test(part))) return name;
  throw new InputError(`${flag} ${name}: no such file, and not a name within the model's folder`);
}

async function open({ model, file: name, features }: ImportOptions): Promise<Imported> {
  const source = chooseModel({ model });
  if (name !== undefined && !isOnHub(source) && !isFolder(source))
    throw new InputError('--file goes with a folder or hf:owner/name');
  const ownFolder = name === undefined && isRun(source);
  const names = name === undefined ? MODEL_FILES : [innerName(name, '--file')];
  const file = ownFolder ? source : await resolveModelFile(source, names);
  const head = ownFolder ? undefined : readHead(file, 64);
  if (head && !looksLikeTensorFile(head)) return readOnnxModel(file, features);
  if (head?.includes('{"voxmetric"'))
    throw new InputError(`${file}: these are voxmetric's own weights; name their run folder`);
  if (features) throw new InputError("--features is for another toolkit's ONNX file");
  if (ownFolder)
    return { ...readModel({ model }), stored: readWeights(path.join(source, RUN_FILES.weights)) };

  const { HYPERPARAMS, readSpeechBrain, SPEECHBRAIN_THRESHOLD } =
    await import('../models/speechbrain.js');
  const { inferenceGraph } = await import('../models/network.js');
  const stored = readSpeechBrain(file, await findModelFile(source, [HYPERPARAMS]));
  const card = { ...unfittedCard(SPEECHBRAIN_THRESHOLD), config: stored.config };
  return { location: file, bytes: encodeOnnx(inferenceGraph(stored)), card, stored };
}

async function findCohort({ model }: ImportOptions, cohort: string): Promise<string> {
  if (fs.existsSync(cohort)) return cohort;
  const file = await findModelFile(model, [innerName(cohort, '--cohort')]);
  if (!file) throw new InputError(`--cohort ${cohort}: no such file, here or in ${model}`);
  return file;
}

function checkFree(out: string): void {
  if (fs.existsSync(out) && !(isFolder(out) && fs.readdirSync(out).length === 0))
    throw new InputError(`${out}: is not an empty folder; choose another --out`);
}

function defaultFolder({ model, file }: ImportOptions): string {
  const whole = isOnHub(model) ? model : path.resolve(model);
  const name = path.basename(file ?? whole).replace(/\.(onnx|ckpt|bin|pth?|safetensors)$/i, '');
  return makeNewFolder(path.join(RUNS_FOLDER, name.replace(/[^\w.-]+|^\./g, '-')));
}

async function fill(folder: string, imported: Imported, options: ImportOptions): Promise<boolean> {
  const { bytes, stored } = imported;
  const file = path.join(folder, RUN_FILES.model);
  let { card } = imported;
  writeAtomically(file, withOnnxMetadata(bytes, cardMetadata(card)));
  if (options.dataset !== undefined) {
    note(`fitting thresholds on the validation split of ${options.dataset}`);
    const { model, scoring } = await evaluate({ ...options, model: file, splits: ['valid'] });
    if (!model || scoring.fitted?.from !== 'validation')
      throw new InputError(`${options.dataset}: has no validation trials of different speakers`);
    card = model.fitted;
    writeAtomically(file, withOnnxMetadata(bytes, cardMetadata(card)));
  }
  if (stored) {
    const now = new Date().toISOString();
    const init = fs.existsSync(options.model) ? path.resolve(options.model) : options.model;
    writeWeights(path.join(folder, RUN_FILES.weights), stored);
    writeRun(folder, { startedAt: now, ...stored.config, init, finishedAt: now });
  }
  return !card.unfitted;
}

/** The folder appears only once it is complete. */
export async function importModel(options: ImportOptions): Promise<ImportResult> {
  if (options.out !== undefined) checkFree(options.out);
  const imported = await open(options);
  const program = await startModel(imported, { threads: options.threads });
  const embeddingSize = await probe(program)
    .catch((error: Error) => {
      throw new InputError(`${imported.location}: the model cannot be run (${error.message})`);
    })
    .finally(() => program.release());
  const { card } = imported;
  if (card.foreign) card.foreign.embeddingSize = embeddingSize;
  if (options.cohort !== undefined) {
    card.cohort = readCohort(await findCohort(options, options.cohort), embeddingSize);
    card.asNorm = UNFITTED_AS_NORM;
  }

  const parent = options.out === undefined ? RUNS_FOLDER : path.dirname(path.resolve(options.out));
  const draft = path.join(parent, `.${randomUUID()}.tmp`);
  makeFolder(draft);
  try {
    const fitted = await fill(draft, imported, options);
    const folder = path.resolve(options.out ?? defaultFolder(options));
    checkFree(folder);
    if (fs.existsSync(folder)) fs.rmdirSync(folder);
    fs.renameSync(draft, folder);
    const cohortSize = card.cohort.length;
    return {
      model: folder,
      embeddingSize,
      cohortSize,
      fitted,
      trainable: Boolean(imported.stored),
    };
  } finally {
    fs.rmSync(draft, { recursive: true, force: true });
  }
}
