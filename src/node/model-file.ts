// Opens the exported model that a user names, or that `chooseModel` finds.
import { createHash } from 'node:crypto';
import fs from 'node:fs';
import path from 'node:path';
import { SAMPLE_RATE } from '../audio/limits.js';
import { InputError, messageOf } from '../core/errors.js';
import { note, warn } from '../core/log.js';
import { chooseDevice } from '../host/engine/devices.js';
import { loadOptimised } from '../host/engine/graph-cache.js';
import { type EngineOptions, Program } from '../runtime/session.js';
import { looksLikeTensorFile } from '../formats/torch/signature.js';
import { isFolder, readBytes } from '../host/files.js';
import { checkOnnxIntact, readOnnxMetadata, withOnnxMetadata } from '../graph/onnx.js';
import { chooseModel, type ModelChoice } from '../store/choose-model.js';
import { publishedAs } from '../store/catalogue.js';
import type { Decision } from '../scoring/decision.js';
import type { FeatureConvention } from '../inference/foreign-model.js';
import { cardMetadata, type ModelCard, readCard } from '../inference/model-card.js';
import { isRun, readRun, RUN_FILES, type RunDescription } from '../store/run-folder.js';
import { checkedOnce } from './known-file.js';

export interface ModelFile {
  /** The run folder or ONNX file. */
  location: string;
  /** A graph from `waveform` to `embedding`, whoever exported the network. */
  bytes: Uint8Array;
  card: ModelCard;
  run?: RunDescription;
  /** Of the file, if it has one. */
  checksum?: string;
  /** That of `bytes`, where they are read only when asked for. */
  size?: number;
}

export const importFirst = (source: string): InputError =>
  new InputError(
    `${source}: not a model that voxmetric runs as it is; published weights go through: voxmetric import --model ${source}`,
  );

/** An ONNX file of ours or of another toolkit. `features` applies to the latter alone. */
export async function readOnnxModel(
  file: string,
  features?: FeatureConvention,
): Promise<ModelFile> {
  const bytes = readBytes(file);
  if (bytes.toString('latin1', 0, 23) === 'version https://git-lfs')
    throw new InputError(
      `${file}: is a Git LFS pointer, not the model; fetch it with: git lfs pull`,
    );
  if (looksLikeTensorFile(bytes)) throw importFirst(file);
  let metadata: Record<string, string>;
  try {
    metadata = readOnnxMetadata(bytes);
    if (!metadata.voxmetricVersion) {
      const { adoptModel } = await import('../inference/foreign-model.js');
      const { bytes: adopted, card } = adoptModel(bytes, features);
      return { location: file, bytes: withOnnxMetadata(adopted, cardMetadata(card)), card };
    }
  } catch (error) {
    const cause = error instanceof InputError ? error.message : 'damaged, or not an ONNX model';
    throw new InputError(`${file}: ${cause}`);
  }
  if (features) throw new InputError(`${file}: has its front end inside, so takes no --features`);
  const card = readCard(metadata, file);
  return { location: file, bytes, card, checksum: checkOnnxIntact(bytes, file) };
}

/** One of our own files, whose bytes are read only if they are asked for. */
async function readKnownModel(file: string): Promise<ModelFile | undefined> {
  let bytes: Uint8Array | undefined;
  const known = await checkedOnce(file, () => {
    bytes = readBytes(file);
    const checksum = checkOnnxIntact(bytes, file);
    if (!checksum) throw new Error('it has no checksum');
    return { metadata: readOnnxMetadata(bytes), checksum, size: bytes.length };
  });
  if (!known?.metadata.voxmetricVersion) return undefined;
  const { metadata, checksum, size } = known;
  const read = (): Uint8Array => {
    const now = readBytes(file);
    if (checkOnnxIntact(now, file) === checksum) return now;
    throw new InputError(`${file}: was replaced while it was in use`);
  };
  return {
    location: file,
    card: readCard(metadata, file),
    checksum,
    size,
    get bytes() {
      return (bytes ??= read());
    },
  };
}

export async function readModel(choice: ModelChoice): Promise<ModelFile> {
  // What downloads takes a while to load, which every `infer` would pay for.
  if (choice.model !== undefined && publishedAs(choice.model))
    await (await import('./fetch-model.js')).fetchModel(choice.model);
  const location = chooseModel(choice);
  if (!fs.existsSync(location) && (await import('../host/network/hub.js')).isOnHub(location))
    throw importFirst(location);
  const run = isRun(location) ? readRun(location) : undefined;
  const file = isFolder(location) ? path.join(location, RUN_FILES.model) : location;
  if (isFolder(location) && !fs.existsSync(file)) {
    const cause = run
      ? `the run is not finished; go on with: voxmetric train --resume --out ${location}`
      : `not a run folder: it has no ${RUN_FILES.model}; published weights go through: voxmetric import`;
    throw new InputError(`${location}: ${cause}`);
  }
  if (run?.dataset && !run.finishedAt)
    warn(`${location}: the run is not finished, so this is the model that it exported earlier`);
  return Object.assign((await readKnownModel(file)) ?? (await readOnnxModel(file)), {
    location,
    run,
  });
}

const warnedOf = new WeakSet<Decision>();

/** For whoever decides by the model's thresholds or reports its likelihood ratios. */
export function warnIfUnfitted({ location, card }: ModelFile, decision: Decision = card): void {
  if (decision.unfitted && !warnedOf.has(decision)) {
    warnedOf.add(decision);
    warn(
      `${location}: its thresholds and likelihood ratios are placeholders; fit them to your data with: voxmetric import --model ${location} --dataset DATA`,
    );
  }
}

/** Runs a second of sound, as a graph that we did not write may fail only then. Gives the embedding's size. */
export async function probe(program: Program): Promise<number> {
  const data = Float32Array.from({ length: SAMPLE_RATE }, (_, i) => 0.1 * Math.sin(1e-4 * i * i));
  const { embedding } = await program.run({ waveform: { shape: [1, data.length], data } });
  if (embedding.shape[0] !== 1 || embedding.data.length < 2)
    throw new Error(`its output for one clip has the shape [${embedding.shape}]`);
  if (!embedding.data.every(Number.isFinite)) throw new Error('its output is not finite');
  return embedding.data.length;
}

/** A larger model has few layers for its size, so reading a second copy would gain nothing. */
const MAX_KEPT_BYTES = 50e6;

const hashOf = (bytes: Uint8Array): string => createHash('sha1').update(bytes).digest('hex');

export async function startModel(model: ModelFile, options: EngineOptions): Promise<Program> {
  const { location, card, checksum, size = model.bytes.length } = model;
  const device = chooseDevice(options.device ?? 'cpu');
  if (device === 'tensorflow') note('TensorFlow is for training; exported models run on the CPU');
  let program: Program | undefined;
  try {
    const engine = { device, threads: options.threads };
    if (device === 'cpu' && size <= MAX_KEPT_BYTES)
      program = await loadOptimised(checksum ?? hashOf(model.bytes), () => model.bytes, engine);
    else if (card.foreign) program = await Program.load(model.bytes, engine);
    else
      program = await (
        await import('../graph/length-groups.js')
      ).loadForAnyLength(model.bytes, engine);
    if (card.foreign) await probe(program);
    return program;
  } catch (error) {
    await program?.release();
    const fault = card.foreign ? 'cannot be run' : 'is damaged';
    throw new InputError(`${location}: the model ${fault} (${messageOf(error)})`);
  }
}
