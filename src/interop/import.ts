// Turns a published model into a folder that the other commands take.
import fs from 'node:fs';
import path from 'node:path';
import { InputError, messageOf } from '../core/errors.js';
import { note } from '../core/log.js';
import { looksLikeTensorFile } from '../formats/torch/signature.js';
import { isFolder, makeNewFolder, readHead, requireFreeFolder } from '../host/files.js';
import { findModelFile, isOnHub, resolveModelFile } from '../host/network/hub.js';
import { encodeOnnx } from '../graph/onnx.js';
import { readWeights, type StoredWeights } from '../models/weights.js';
import { findPublishedModel, isModelPath } from '../store/catalogue.js';
import { chooseModel } from '../store/choose-model.js';
import { fetchModel } from '../node/fetch-model.js';
import { writeImported } from '../node/imported-folder.js';
import { readCohort } from './cohort-file.js';
import { evaluateModel, type EvaluationOptions } from '../evaluation/evaluation.js';
import type { FeatureConvention } from '../inference/foreign-model.js';
import { type ModelCard, UNFITTED_AS_NORM, unfittedCard } from '../inference/model-card.js';
import { type ModelFile, readModel, readOnnxModel } from '../node/model-file.js';
import { probe, createModelSession } from '../node/model-session.js';
import { isRun, RUN_FILES, RUNS_FOLDER } from '../store/run-folder.js';
import { shareableCard } from './shareable.js';

const MODEL_FILES = [
  'embedding_model.ckpt',
  'embedding_model.safetensors',
  'model.safetensors',
  'pytorch_model.bin',
  RUN_FILES.model,
  'campplus_cn_en_common.pt',
  'avg_model.pt',
  'avg_model',
];

type FittingOptions = Pick<
  EvaluationOptions,
  | 'dataset'
  | 'dataRoot'
  | 'splitSeed'
  | 'layout'
  | 'layoutOptions'
  | 'limits'
  | 'skipBadFiles'
  | 'vad'
  | 'device'
  | 'threads'
>;

/** With a `dataset`, thresholds and calibration are fitted on its validation trials. */
export interface ImportOptions extends FittingOptions {
  /** A file, a folder, `hf:owner/name` or a name from the catalogue. */
  model: string;
  /** The new folder; by default one under checkpoints/. */
  out?: string;
  /** The model's file within the folder or repository, if it has none of the default names. */
  file?: string;
  /** Embeddings for AS-Norm: a path, or the name of a file that comes with the model. */
  cohort?: string;
  /** For a model of 3D-Speaker or WeSpeaker: which toolkit's features it was trained on. */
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
function validateInnerName(name: string, flag: string): string {
  if (name.split(/[/\\]/).every((part) => /^[^.]/.test(part))) return name;
  throw new InputError(`${flag} ${name}: no such file, and not a name within the model's folder`);
}

async function loadSource({ model, file: name, features }: ImportOptions): Promise<Imported> {
  await fetchModel(model);
  const source = chooseModel({ model });
  if (name !== undefined && !isOnHub(source) && !isFolder(source))
    throw new InputError('--file goes with a folder or hf:owner/name');
  const isRunFolder = name === undefined && isRun(source);
  const names = name === undefined ? MODEL_FILES : [validateInnerName(name, '--file')];
  const file = isRunFolder ? source : await resolveModelFile(source, names);
  const head = isRunFolder ? undefined : readHead(file, 64);
  if (head && !looksLikeTensorFile(head)) return readOnnxModel(file, features);
  if (head?.includes('{"voxmetric"'))
    throw new InputError(`${file}: these are voxmetric's own weights; name their run folder`);
  if (isRunFolder && features) throw new InputError("--features is for another toolkit's model");
  if (isRunFolder)
    return {
      ...(await readModel({ model })),
      stored: readWeights(path.join(source, RUN_FILES.weights)),
    };

  if (!features && findPublishedModel(file)) return loadSource({ model: file });

  const { readPublishedWeights } = await import('../models/checkpoints/read.js');
  const { inferenceGraph } = await import('../models/network.js');
  const findSibling = (other: string): Promise<string | undefined> =>
    findModelFile(source, [other]);
  const { stored, threshold } = await readPublishedWeights({ file, features, findSibling });
  const card = { ...unfittedCard(threshold), config: stored.config };
  return { location: file, bytes: encodeOnnx(inferenceGraph(stored)), card, stored };
}

async function findCohort({ model }: ImportOptions, cohort: string): Promise<string> {
  if (fs.existsSync(cohort)) return cohort;
  const file = await findModelFile(model, [validateInnerName(cohort, '--cohort')]);
  if (!file) throw new InputError(`--cohort ${cohort}: no such file, here or in ${model}`);
  return file;
}

function defaultFolder({ model, file }: ImportOptions): string {
  const source = isOnHub(model) ? model : path.resolve(model);
  const name = path.basename(file ?? source).replace(/\.(onnx|ckpt|bin|pth?|safetensors)$/i, '');
  return makeNewFolder(path.join(RUNS_FOLDER, name.replace(/[^\w.-]+|^\./g, '-')));
}

async function embeddingSizeOf(model: ModelFile, threads?: number): Promise<number> {
  const session = await createModelSession(model, { threads });
  try {
    return await probe(session);
  } catch (error) {
    throw new InputError(`${model.location}: the model cannot be run (${messageOf(error)})`);
  } finally {
    await session.release();
  }
}

async function fittedCard(imported: ModelFile, options: ImportOptions): Promise<ModelCard> {
  note(`fitting thresholds on the validation split of ${options.dataset}`);
  const { model, scoring } = await evaluateModel(imported, { ...options, splits: ['valid'] });
  if (model && scoring.fitted?.from === 'validation') return model.fitted;
  throw new InputError(`${options.dataset}: has no validation trials of different speakers`);
}

export async function importModel(options: ImportOptions): Promise<ImportResult> {
  const { out, cohort, dataset } = options;
  if (out !== undefined) requireFreeFolder(out);
  const imported = await loadSource(options);
  const embeddingSize = await embeddingSizeOf(imported, options.threads);
  let { card } = imported;
  if (card.foreign) card = { ...card, foreign: { ...card.foreign, embeddingSize } };
  if (cohort !== undefined) {
    const members = await readCohort(await findCohort(options, cohort), imported, embeddingSize);
    card = { ...card, cohort: members, shareableCohort: true, asNorm: UNFITTED_AS_NORM };
  }
  if (dataset !== undefined) card = await fittedCard({ ...imported, card }, options);
  else card = await shareableCard({ ...imported, card });

  const folder = path.resolve(out ?? defaultFolder(options));
  requireFreeFolder(folder);
  const source = isModelPath(options.model) ? path.resolve(options.model) : options.model;
  await writeImported(folder, { ...imported, card }, source);
  return {
    model: folder,
    embeddingSize,
    cohortSize: card.cohort.length,
    fitted: !card.unfitted,
    trainable: Boolean(imported.stored),
  };
}
