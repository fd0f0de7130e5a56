// Writes a model for use without voxmetric: as it is, or as a verifier of two waveforms.
import fs from 'node:fs';
import path from 'node:path';
import { InputError } from '../core/errors.js';
import { warn } from '../core/log.js';
import { GraphBuilder } from '../engine/graph.js';
import { quantized } from '../engine/quantize.js';
import { isFolder, writeAtomically } from '../formats/files.js';
import {
  decodeOnnx,
  encodeOnnx,
  type OnnxGraph,
  type OnnxPort,
  readOnnxMetadata,
} from '../formats/onnx.js';
import type { Calibration } from './calibration.js';
import type { ModelCard } from './model-card.js';
import { type ModelFile, readModel } from './model-file.js';
import type { ModelChoice } from './runs.js';
import { fusedThreshold } from './verdict.js';

const VERIFIER_VERSION = 1;
const SIDES = ['reference', 'question'];

/** Two copies of the network that share their weights, then what `judge` does. */
function verifierGraph(network: OnnxGraph, card: ModelCard): OnnxGraph {
  const graph = new GraphBuilder('verifier.');
  const llrOf = (score: string, { scale, offset }: Calibration): string =>
    graph.node('Add', [graph.node('Mul', [score, graph.scalar(scale)]), graph.scalar(offset)]);
  const atLeast = (score: string, threshold: number): string =>
    graph.node('GreaterOrEqual', [score, graph.scalar(threshold)]);

  const [reference, question] = SIDES.map((side) =>
    graph.include(network, `${side}.`, { waveform: side }),
  );
  const product = graph.node('Mul', [reference.embedding, question.embedding]);
  const score = graph.node('ReduceSum', [product, graph.integers([1])], { keepdims: 0 });
  const outputs: Record<string, string> = {
    score,
    decision: atLeast(score, card.thresholds.eer),
    llr: llrOf(score, card.calibration),
  };
  if (card.spoof) {
    const doubt = graph.node('Softplus', [
      graph.node('Sub', [outputs.llr, llrOf(question.spoof, card.spoof.calibration)]),
    ]);
    outputs.spoof = question.spoof;
    outputs.fusedLlr = graph.node('Add', [
      graph.node('Sub', [outputs.llr, doubt]),
      graph.scalar(Math.LN2),
    ]);
    outputs.decision = graph.node('And', [
      outputs.decision,
      atLeast(outputs.fusedLlr, fusedThreshold(card)),
    ]);
  }
  return graph.finish(
    SIDES.map((name): OnnxPort => ({ name, type: 'float32', shape: ['batch', `${name}Samples`] })),
    Object.entries(outputs).map(([name, value]) => ({
      name,
      value,
      type: name === 'decision' ? 'bool' : 'float32',
      shape: ['batch'],
    })),
  );
}

export interface ExportOptions extends ModelChoice {
  /** An ONNX file, or a folder to put it in. */
  out?: string;
  /** Writes the graph that takes two waveforms and gives a score and a decision. */
  verifier?: boolean;
  /** Stores and multiplies the large weights as 8-bit integers. */
  quantize?: 'int8';
  /** Replaces a different file of the same name. */
  force?: boolean;
}

function exportedBytes(
  { bytes, card, location }: ModelFile,
  { verifier, quantize }: ExportOptions,
): Uint8Array {
  if (!verifier && !quantize) return bytes;
  if (card.foreign)
    throw new InputError(
      `${location}: --verifier and --quantize need a network of voxmetric's own`,
    );
  let graph = decodeOnnx(bytes);
  if (quantize) {
    if (quantize !== 'int8')
      throw new InputError(`cannot quantize to "${quantize}"; choose from: int8`);
    if (graph.constants.some(({ type }) => type === 'int8'))
      throw new InputError(`${location}: is quantized already`);
    graph = quantized(graph);
    if (!graph.constants.some(({ type }) => type === 'int8'))
      warn('no layer is large enough to gain from int8, so all stay as they are');
  }
  if (!verifier) return encodeOnnx(graph, readOnnxMetadata(bytes));
  return encodeOnnx(verifierGraph(graph, card), {
    voxmetricVerifierVersion: String(VERIFIER_VERSION),
    sampleRate: String(card.sampleRate),
    thresholds: JSON.stringify(card.thresholds),
    calibration: JSON.stringify(card.calibration),
  });
}

/** Returns the path that was written. */
export function exportModel(options: ExportOptions): string {
  const result = exportedBytes(readModel(options), options);
  const { out = '.', verifier, quantize, force } = options;
  const name = `${verifier ? 'verifier' : 'model'}${quantize ? `-${quantize}` : ''}.onnx`;
  const file = path.resolve(isFolder(out) || /[/\\]$/.test(out) ? path.join(out, name) : out);
  if (!force && fs.existsSync(file) && !fs.readFileSync(file).equals(result)) {
    throw new InputError(
      `${file}: already exists; choose another --out, or replace it with --force`,
    );
  }
  writeAtomically(file, result);
  return file;
}
