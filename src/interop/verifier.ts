// The ONNX graph that takes two waveforms and gives a score and a decision.
import { GraphBuilder } from '../graph/builder.js';
import { withOnnxMetadata } from '../graph/metadata.js';
import { encodeOnnx, type OnnxGraph, type OnnxPort } from '../graph/onnx.js';
import type { Calibration } from '../scoring/calibration.js';
import type { ModelCard } from '../inference/model-card.js';
import { GUESS_LLR, spoofBoundsOf, WEAK_LLR } from '../scoring/spoof.js';
import type { VoiceProbe } from '../scoring/decision.js';
import { boundsOf } from '../scoring/ratio.js';
import { cloneEvidenceCalibration } from '../scoring/verdict.js';

const VERIFIER_VERSION = 1;
const SIDES = ['reference', 'question'];

const FRAME_SAMPLES = 800;
/** A square wave of this period passes the band around 750 Hz, where speech is loudest. */
const FILTER_SAMPLES = 16;
/** A frame sounds if its power is above -90 dBFS, and within 30 dB of the loudest frame's. */
const [MIN_POWER, MIN_RELATIVE_POWER] = [1e-9, 1e-3];
const MIN_SOUNDING_FRAMES = 4;
/** The deviation of the frames' power over its mean: under 0.2 for steady noise, about 1 for speech. */
const MIN_VARIATION = 0.3;

/** For each clip, false if it is silence, a click, or a steady hum or hiss. */
function hasSound(graph: GraphBuilder, waveform: string): string {
  const reduce = (op: string, value: string): string =>
    graph.node(op, [value, graph.integers([2])]);
  const times = (value: string, factor: number): string =>
    graph.node('Mul', [value, graph.scalar(factor)]);
  const square = (value: string): string => graph.node('Mul', [value, value]);
  const taps = Float32Array.from(
    { length: FILTER_SAMPLES },
    (_, i) => (i < FILTER_SAMPLES / 2 ? 1 : -1) / FILTER_SAMPLES,
  );
  const band = graph.node('Conv', [
    graph.node('Unsqueeze', [waveform, graph.integers([1])]),
    graph.constant('float32', [1, 1, FILTER_SAMPLES], taps),
  ]);
  const power = graph.node('AveragePool', [square(band)], {
    kernel_shape: [FRAME_SAMPLES],
    strides: [FRAME_SAMPLES],
  });
  const floor = graph.node('Max', [
    times(reduce('ReduceMax', power), MIN_RELATIVE_POWER),
    graph.scalar(MIN_POWER),
  ]);
  const sounding = reduce(
    'ReduceSum',
    graph.node('Where', [graph.node('Greater', [power, floor]), graph.scalar(1), graph.scalar(0)]),
  );
  const mean = reduce('ReduceMean', power);
  const variance = reduce('ReduceMean', square(graph.node('Sub', [power, mean])));
  const passes = graph.node('And', [
    graph.node('GreaterOrEqual', [sounding, graph.scalar(MIN_SOUNDING_FRAMES)]),
    graph.node('Greater', [variance, square(times(mean, MIN_VARIATION))]),
  ]);
  return graph.node('Squeeze', [passes, graph.integers([1, 2])]);
}

/** What `allowanceFor` gives for each pair of embeddings. */
function allowance(
  graph: GraphBuilder,
  probes: VoiceProbe[],
  embeddings: string[],
): { shifts: string[]; isCovered: string } {
  const row = (valueOf: (probe: VoiceProbe) => number): string =>
    graph.constant('float32', [probes.length], Float32Array.from(probes, valueOf));
  const weights = graph.constant(
    'float32',
    [probes.length, probes[0].weights.length],
    Float32Array.from(probes.flatMap(({ weights }) => weights)),
  );
  const levels = embeddings.map((each) => graph.node('Gemm', [each, weights], { transB: 1 }));
  const excess = graph.node('Relu', [
    graph.node('Sub', [graph.node('Min', levels), row(({ usual }) => usual)]),
  ]);
  const largest = (rows: string): string =>
    graph.node('ReduceMax', [rows, graph.integers([1])], { keepdims: 0 });
  const beyond = graph.node('Sub', [graph.node('Max', levels), row(({ limit }) => limit)]);
  return {
    shifts: [0, 1].map((end) =>
      largest(graph.node('Mul', [excess, row(({ gains }) => gains[end])])),
    ),
    isCovered: graph.node('LessOrEqual', [largest(beyond), graph.scalar(0)]),
  };
}

/** Two copies of the network that share their weights, then what `judge` does. */
function verifierGraph(network: OnnxGraph, card: ModelCard): OnnxGraph {
  const graph = new GraphBuilder('verifier.');
  const llrOf = (score: string, { scale, offset }: Calibration): string =>
    graph.node('Add', [graph.node('Mul', [score, graph.scalar(scale)]), graph.scalar(offset)]);

  const [reference, question] = SIDES.map((side) =>
    graph.include(network, `${side}.`, { waveform: side }),
  );
  const product = graph.node('Mul', [reference.embedding, question.embedding]);
  const cosine = graph.node('ReduceSum', [product, graph.integers([1])], { keepdims: 0 });
  // Two silences embed alike, so they get the lowest score there is.
  const bothSound = graph.node(
    'And',
    SIDES.map((side) => hasSound(graph, side)),
  );
  const score = graph.node('Where', [bothSound, cosine, graph.scalar(-1)]);
  const { voiceProbes = [], calibration, thresholds } = card;
  const zero = graph.scalar(0);
  const { shifts, isCovered } =
    voiceProbes.length > 0
      ? allowance(graph, voiceProbes, [reference.embedding, question.embedding])
      : { shifts: [zero, zero], isCovered: bothSound };
  const [lenient, strict] = shifts.map((shift) => {
    const usual = graph.node('Sub', [score, shift]);
    return {
      passes: graph.node('GreaterOrEqual', [usual, graph.scalar(thresholds.eer)]),
      llr: llrOf(usual, calibration),
    };
  });
  const weakest = graph.node('Add', [
    graph.node('Relu', [strict.llr]),
    graph.node('Where', [lenient.passes, zero, graph.node('Min', [lenient.llr, zero])]),
  ]);
  const isUnknown = graph.node('And', [bothSound, graph.node('Not', [isCovered])]);
  const outputs: Record<string, string> = {
    score,
    decision: graph.node('And', [strict.passes, isCovered]),
    llr: graph.node('Where', [
      isUnknown,
      zero,
      graph.node('Clip', [weakest, ...boundsOf(card).map((bound) => graph.scalar(bound))]),
    ]),
  };
  if (card.spoof) {
    const { calibration, channels = [], maxNovelty } = card.spoof;
    const atLeast = (value: string, least: number): string =>
      graph.node('GreaterOrEqual', [value, graph.scalar(least)]);
    const linear = llrOf(question.spoof, calibration);
    const [lowest, highest] = spoofBoundsOf(card.spoof).map((each) => graph.scalar(each));
    let bound = graph.node('Where', [atLeast(linear, 0), highest, lowest]);
    if (maxNovelty !== undefined) {
      const isUnfamiliar = graph.node('Greater', [question.novelty, graph.scalar(maxNovelty)]);
      bound = graph.node('Where', [isUnfamiliar, graph.scalar(GUESS_LLR), bound]);
    }
    const questionLlr = graph.node('Mul', [
      bound,
      graph.node('Tanh', [graph.node('Div', [linear, bound])]),
    ]);
    const spoofLlr = graph.node('Add', [questionLlr, llrOf(score, cloneEvidenceCalibration(card))]);
    const penalty = graph.node('Softplus', [graph.node('Sub', [strict.llr, spoofLlr])]);
    outputs.spoof = question.spoof;
    outputs.fusedLlr = graph.node('Add', [
      graph.node('Sub', [strict.llr, penalty]),
      graph.scalar(Math.LN2),
    ]);
    const passes = graph.node('And', [
      atLeast(questionLlr, channels.length > 0 ? WEAK_LLR : 0),
      atLeast(llrOf(reference.spoof, calibration), 0),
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
