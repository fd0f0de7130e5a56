// Writes a model for use without voxmetric: as it is, as a verifier, or for another toolkit.
import fs from 'node:fs';
import path from 'node:path';
import { InputError, messageOf, throwIfAborted } from '../core/errors.js';
import { currentCall, warn } from '../core/log.js';
import { hasRecordedCohort } from '../evaluation/recorded-cohort.js';
import { looksLikeTensorFile } from '../formats/torch/signature.js';
import { quantized } from '../graph/quantize.js';
import { isFolder, readBytes, writeAtomically } from '../host/files.js';
import { decodeOnnx, encodeOnnx, type OnnxGraph } from '../graph/onnx.js';
import { onnxGraphBytes, readOnnxMetadata, withOnnxMetadata } from '../graph/metadata.js';
import { requireReplaceable } from '../host/outputs.js';
import { cardMetadata } from '../inference/model-card.js';
import { checkWeights, readWeights, type StoredWeights } from '../models/weights.js';
import { type ModelFile, readModel } from '../node/model-file.js';

import { MINI } from '../store/bundled.js';
import type { ModelChoice } from '../store/choose-model.js';
import { isRun, RUN_FILES } from '../store/run-folder.js';
import { encodeVerifier } from './verifier.js';

export interface ExportOptions extends ModelChoice {
  /** An ONNX file, or a folder to put it in. For `speechbrain` and `web`, the folder to write. */
  out?: string;
  /** `onnx` has the front end and thresholds inside, and `web` adds what a page needs; the others are what those toolkits load. */
  format?: 'onnx' | 'sherpa' | 'speechbrain' | 'web';
  /** Writes the graph that takes two waveforms and gives a score and a decision. */
  verifier?: boolean;
  /** Stores and multiplies the large weights as 8-bit integers. */
  quantize?: 'int8';
  /** Leaves out a spoof head, for a format that has no place for one. */
  dropSpoofHead?: boolean;
  /** Keeps the cohort of an older run, which is its training speakers as they were recorded. */
  keepCohort?: boolean;
  /** Replaces another exported model of the same name. */
  force?: boolean;
}

const isQuantized = ({ constants }: OnnxGraph): boolean =>
  constants.some(({ type }) => type === 'int8');

function toInt8(graph: OnnxGraph): OnnxGraph {
  const result = quantized(graph);
  if (!isQuantized(result))
    warn('no layer is large enough to gain from int8, so all stay as they are');
  return result;
}

async function voxmetricOnnx(
  model: ModelFile,
  { verifier, quantize, keepCohort }: ExportOptions,
): Promise<Uint8Array> {
  const { card, location } = model;
  if (verifier && card.unreliable)
    warn(
      `${location}: its thresholds were fitted on too few speakers, so a verifier's decisions are unreliable`,
    );
  if (verifier && card.unfitted)
    throw new InputError(
      `${location}: its thresholds are placeholders, so a verifier's decisions would mean nothing; to fit them, run: voxmetric calibrate`,
    );
  const bytes =
    verifier || keepCohort || !hasRecordedCohort(model)
      ? model.bytes
      : await withOnnxMetadata(
          model.bytes,
          cardMetadata(await (await import('./shareable.js')).shareableCard(model)),
        );
  if (!verifier && !quantize) return bytes;
  try {
    let graph = decodeOnnx(bytes);
    if (quantize && isQuantized(graph)) throw new InputError(`${location}: is quantized already`);
    if (quantize) graph = toInt8(graph);
    return await (verifier
      ? encodeVerifier(graph, card)
      : withOnnxMetadata(encodeOnnx(graph), readOnnxMetadata(bytes)));
  } catch (error) {
    if (error instanceof InputError) throw error;
    throw new InputError(
      `${location}: the model's graph cannot be rewritten (${messageOf(error)})`,
    );
  }
}

async function weightsOf({ location, run }: ModelFile): Promise<StoredWeights> {
  if (!run) throw new InputError(`${location}: this format is made from a run folder`);
  const { weightSpecs } = await import('../models/network.js');
  const file = path.join(location, RUN_FILES.weights);
  const stored = readWeights(file);
  checkWeights(weightSpecs(stored.config), stored.weights, file);
  return stored;
}

async function sherpaOnnx(model: ModelFile, { quantize }: ExportOptions): Promise<Uint8Array> {
  const { sherpaModel } = await import('./sherpa.js');
  const { graph, metadata } = await sherpaModel(await weightsOf(model), model.location);
  return withOnnxMetadata(encodeOnnx(quantize ? toInt8(graph) : graph), metadata);
}

function validateOptions({
  format = 'onnx',
  verifier,
  quantize,
  dropSpoofHead,
}: ExportOptions): void {
  if (!['onnx', 'sherpa', 'speechbrain', 'web'].includes(format))
    throw new InputError(`unknown format "${format}"; choose from: onnx, sherpa, speechbrain, web`);
  if (quantize && quantize !== 'int8')
    throw new InputError(`cannot quantize to "${quantize}"; choose from: int8`);
  if (dropSpoofHead && (format === 'onnx' || format === 'web'))
    throw new InputError('--drop-spoof-head goes with --format sherpa or speechbrain');
  if (verifier && format !== 'onnx')
    throw new InputError(`--verifier does not go with --format ${format}`);
  if (quantize && format === 'speechbrain')
    throw new InputError('--quantize does not go with --format speechbrain');
}

function isOnnx(bytes: Uint8Array): boolean {
  try {
    return onnxGraphBytes(bytes).length > 0;
  } catch {
    return false;
  }
}

/** Whether a file holds what an export of that name would. */
function isExport(file: string): boolean {
  const bytes = readBytes(file);
  if (file.endsWith('.yaml')) return bytes.includes('embedding_model');
  return file.endsWith('.ckpt') ? looksLikeTensorFile(bytes) : isOnnx(bytes);
}

/** Nothing is written if a different file exists at any of the paths, unless `force` is set and it is a model. */
function writeAll(files: [string, Uint8Array][], { location }: ModelFile, force?: boolean): void {
  for (const [file, bytes] of files) {
    if (!fs.existsSync(file) || readBytes(file).equals(bytes)) continue;
    if (!force)
      throw new InputError(
        `${file}: already exists; choose another --out, or replace it with --force`,
      );
    const source = isFolder(location) ? path.join(location, RUN_FILES.model) : location;
    requireReplaceable(file, { test: () => isExport(file) }, [source]);
    if (path.basename(file) === RUN_FILES.model && isRun(path.dirname(file)))
      throw new InputError(`${file}: is a run's own model; choose another --out`);
  }
  throwIfAborted(currentCall().signal);
  for (const [file, bytes] of files) writeAtomically(file, bytes);
}

/** Returns the path that was written. */
export async function exportModel(options: ExportOptions): Promise<string> {
  validateOptions(options);
  if (options.format === 'web') {
    const folder = path.resolve(options.out ?? '.');
    if (/\.onnx$/i.test(folder) && !isFolder(folder))
      throw new InputError(`${options.out}: for --format web, --out names a folder`);
    await exportModel({ ...options, format: 'onnx', out: folder + path.sep });
    (await import('./web-files.js')).writeWebFiles(folder);
    return folder;
  }
  const model = await readModel(options);
  const { format = 'onnx', verifier, quantize, force } = options;
  if (format !== 'onnx' && model.location === MINI.folder)
    throw new InputError(`${format} cannot run mini; name another model, such as --model starter`);
  if (model.card.foreign && (verifier || quantize || format !== 'onnx')) {
    throw new InputError(
      `${model.location}: its network is another toolkit's, so it is exported only as it is, with its front end and thresholds`,
    );
  }
  if (format !== 'onnx' && model.card.spoof && !options.dropSpoofHead)
    throw new InputError(
      `${model.location}: has a spoof head, which ${format} cannot run, so fakes would pass; export it as onnx, or add --drop-spoof-head`,
    );
  if (format === 'speechbrain') {
    const { speechBrainFiles } = await import('../models/checkpoints/speechbrain.js');
    const files = Object.entries(speechBrainFiles(await weightsOf(model), model.location));
    const folder = path.resolve(options.out ?? 'model-speechbrain');
    if (/\.(ckpt|pt|bin|onnx|safetensors)$/i.test(folder) && !isFolder(folder))
      throw new InputError(`${options.out}: for --format speechbrain, --out names a folder`);
    writeAll(
      files.map(([name, bytes]) => [path.join(folder, name), bytes]),
      model,
      force,
    );
    return folder;
  }
  const bytes = await (format === 'sherpa' ? sherpaOnnx : voxmetricOnnx)(model, options);
  const { out = '.' } = options;
  const parts = [verifier ? 'verifier' : 'model', format === 'sherpa' && format, quantize];
  const name = `${parts.filter(Boolean).join('-')}.onnx`;
  const file = path.resolve(isFolder(out) || /[/\\]$/.test(out) ? path.join(out, name) : out);
  writeAll([[file, bytes]], model, force);
  return file;
}
