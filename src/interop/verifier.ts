// The ONNX graph that takes two waveforms and gives a score and a decision.
import { GraphBuilder } from '../graph/builder.js';
import { withOnnxMetadata } from '../graph/metadata.js';
import { encodeOnnx, type OnnxGraph, type OnnxPort } from '../graph/onnx.js';
import type { Calibration } from '../scoring/calibration.js';
import type { ModelCard } from '../inference/model-card.js';
import { cloneEvidenceCalibration } from '../scoring/verdict.js';

const VERIFIER_VERSION = 1;
const SIDES = ['reference', 'question'];

/** Two copies of the network that share their weights, then what `judge` does. */
function verifierGraph(network: OnnxGraph, card: ModelCard): OnnxGraph {
  const graph = new GraphBuilder('verifier.');
  const llrOf = (score: string, { scale, offset }: Calibration): string =>
    graph.node('Add', [graph.node('Mul', [score, graph.scalar(scale)]), graph.scalar(offset)]);

  const [reference, question] = SIDES.map((side) =>
    graph.include(network, `${side}.`, { waveform: side }),
  );
  const product = graph.node('Mul', [reference.embedding, question.embedding]);
  const score = graph.node('ReduceSum', [product, graph.integers([1])], { keepdims: 0 });
  const outputs: Record<string, string> = {
    score,
    decision: graph.node('GreaterOrEqual', [score, graph.scalar(card.thresholds.eer)]),
    llr: llrOf(score, card.calibration),
  };
  if (card.spoof) {
    const { spoof } = card;
    const [referenceLlr, questionLlr] = [reference, question].map((side) =>
      llrOf(side.spoof, spoof.calibration),
    );
    const spoofLlr = graph.node('Add', [questionLlr, llrOf(score, cloneEvidenceCalibration(card))]);
    const penalty = graph.node('Softplus', [graph.node('Sub', [outputs.llr, spoofLlr])]);
    outputs.spoof = question.spoof;
    outputs.fusedLlr = graph.node('Add', [
      graph.node('Sub', [outputs.llr, penalty]),
      graph.scalar(Math.LN2),
    ]);
    const passes = graph.node('GreaterOrEqual', [
      questionLlr,
      graph.node('Min', [referenceLlr, graph.scalar(0)]),
    ]);
    outputs.decision = graph.node('And', [outputs.decision, passes]);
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

export const encodeVerifier = (network: OnnxGraph, card: ModelCard): Promise<Uint8Array> =>
  withOnnxMetadata(encodeOnnx(verifierGraph(network, card)), {
    voxmetricVerifierVersion: String(VERIFIER_VERSION),
    sampleRate: String(card.sampleRate),
    thresholds: JSON.stringify(card.thresholds),
    calibration: JSON.stringify(card.calibration),
  });
