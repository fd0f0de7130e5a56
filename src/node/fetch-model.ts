// Brings a model of the catalogue into the cache, as a folder like that of a run.
import { createHash } from 'node:crypto';
import fs from 'node:fs';
import path from 'node:path';
import { messageOf } from '../core/errors.js';
import { note, warn } from '../core/log.js';
import { encodeOnnx } from '../graph/onnx.js';
import { download } from '../host/network/fetch.js';
import { readBytes, writeAtomically } from '../host/files.js';
import { hubRequestOptions, mirrorFromEnv, offlineVariable } from '../host/network/hub-settings.js';
import { withLock } from '../host/lock.js';
import { parseModel } from '../inference/parse-model.js';
import {
  checkpointPath,
  downloadUrl,
  findPublishedModel,
  HUBS,
  isCopyOf,
  isModelPath,
  type PublishedFile,
  type PublishedModel,
  publishedModelFolder,
  wrongFile,
} from '../store/catalogue.js';
import { writeImported } from './imported-folder.js';
import { type ModelCard, unfittedCard } from '../inference/model-card.js';
import { readRun, RUN_FILES } from '../store/run-folder.js';

/** Raising this version converts every cached checkpoint again. */
const CONVERSION_VERSION = 1;

export async function downloadCheckpoint(model: PublishedFile, flag = '--model'): Promise<void> {
  const { name, hub, bytes, licence, sha256 } = model;
  const [url, file] = [
    downloadUrl(model, mirrorFromEnv(HUBS[hub].variable)),
    checkpointPath(model),
  ];
  try {
    const offline = hub === 'Hugging Face' && offlineVariable();
    if (offline) throw new Error(`${offline} is set`);
    note(`downloading ${name} (${Math.round(bytes / 1e6)} MB, ${licence}) from ${url}`);
    const access = model.isGated && hubRequestOptions('DOWNLOAD');
    await download(url, file, { ...access, checksum: { algorithm: 'sha256', digest: sha256 } });
  } catch (error) {
    throw new Error(
      `${name} could not be fetched: ${messageOf(error)}\nDownload ${downloadUrl(model)}\nand save it as ${file}\nor give that file as ${flag}, or name a mirror in ${HUBS[hub].variable}.`,
      { cause: error },
    );
  }
}

export async function fetchDetector(detector: PublishedFile): Promise<void> {
  const file = checkpointPath(detector);
  const fetchOnce = async (): Promise<void> =>
    fs.existsSync(file) ? undefined : downloadCheckpoint(detector, '--detector');
  if (!fs.existsSync(file)) await withLock(file, fetchOnce, { waitFor: `fetch ${detector.name}` });
}

const cardText = ({ card }: PublishedModel): string => (card ? fs.readFileSync(card, 'utf8') : '');

async function convert(model: PublishedModel): Promise<void> {
  const { readPublishedWeights } = await import('../models/checkpoints/read.js');
  const { inferenceGraph } = await import('../models/network.js');
  const { stored, threshold } = await readPublishedWeights({
    file: checkpointPath(model),
    features: model.features,
    findSibling: async () => undefined,
  });
  const card = {
    ...unfittedCard(threshold),
    ...(model.card && {
      ...(JSON.parse(cardText(model)) as Partial<ModelCard>),
      unfitted: undefined,
    }),
    config: stored.config,
  };
  await writeImported(
    publishedModelFolder(model),
    { bytes: encodeOnnx(inferenceGraph(stored)), card, stored },
    model.name,
  );
}

async function isIntact(folder: string): Promise<boolean> {
  const { readWeights } = await import('../models/weights.js');
  const file = path.join(folder, RUN_FILES.model);
  try {
    readRun(folder);
    readWeights(path.join(folder, RUN_FILES.weights));
    return (await parseModel(readBytes(file), file)).checksum !== undefined;
  } catch {
    return false;
  }
}

/**
 * If `source` is a model of the catalogue, downloads and converts it for `chooseModel` to find.
 * With `verify`, converted files that fail their checksums are made again.
 */
export async function fetchModel(
  source: string | undefined,
  { verify = true } = {},
): Promise<void> {
  const model = source === undefined ? undefined : findPublishedModel(source);
  if (!model || source === undefined) return;
  const [folder, file] = [publishedModelFolder(model), checkpointPath(model)];
  const stampFile = path.join(folder, 'converted');
  const stamp = createHash('sha1')
    .update(JSON.stringify([CONVERSION_VERSION, model.sha256, cardText(model)]))
    .digest('hex');
  const outputs = [RUN_FILES.weights, RUN_FILES.model, RUN_FILES.description].map((name) =>
    path.join(folder, name),
  );
  const isCurrent = (): boolean =>
    [...outputs, stampFile].every(fs.existsSync) && fs.readFileSync(stampFile, 'utf8') === stamp;
  const isReady = async (): Promise<boolean> =>
    isCurrent() && (!verify || (await isIntact(folder)));
  if (await isReady()) return;
  const prepare = async (): Promise<void> => {
    if (await isReady()) return;
    if (isCurrent()) warn(`${folder}: damaged, so it is made again`);
    if (source !== folder && isModelPath(source)) writeAtomically(file, readBytes(source));
    else if (!fs.existsSync(file)) await downloadCheckpoint(model);
    else if (!isCopyOf(model, file)) throw wrongFile(model);
    await convert(model);
    writeAtomically(stampFile, stamp);
  };
  await withLock(stampFile, prepare, { waitFor: `fetch ${model.name}` });
}
