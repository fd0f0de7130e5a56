// Other toolkits' ONNX speaker models, which take Kaldi filterbanks. Putting that front end before
// such a graph makes it a model like ours: from a waveform to an embedding of unit length.
import {
  INTEGER_GAIN,
  KALDI_BINS,
  KALDI_FLOOR,
  KALDI_FRONTENDS,
  kaldiBasis,
  kaldiEdges,
  kaldiFilters,
  type KaldiOptions,
  SHERPA_FEATURES,
} from '../audio/dsp/kaldi.js';
import { SAMPLE_RATE } from '../audio/limits.js';
import { InputError } from '../core/errors.js';
import type { NdArray } from '../core/vectors.js';
import { GraphBuilder } from '../graph/builder.js';
import { type OnnxSummary, summariseOnnx, wrapOnnx } from '../graph/onnx-foreign.js';
import type { OnnxGraph } from '../graph/onnx.js';
import { type ModelCard, unfittedCard } from './model-card.js';

const HOP_SAMPLES = 160;
const [DEFAULT_MELS, MAX_MELS] = [80, 128];
/** The first opset in which every operator below has its current form. */
const MIN_OPSET = 10;
/** The threshold in sherpa-onnx's examples. */
const PLACEHOLDER_THRESHOLD = 0.5;

interface Features extends KaldiOptions {
  subtractMean: boolean;
}

const trainingFeatures = (toolkit: string) => (): Features => ({
  ...(KALDI_FRONTENDS[toolkit] as KaldiOptions),
  subtractMean: true,
});

/** What each toolkit computes, given the model's metadata. */
const FEATURES = {
  sherpa: (metadata: Record<string, string>): Features => ({
    ...SHERPA_FEATURES,
    gain: Number(metadata.normalize_samples) === 0 ? INTEGER_GAIN : 1,
    subtractMean: metadata.feature_normalize_type === 'global-mean',
  }),
  wespeaker: trainingFeatures('wespeaker'),
  '3d-speaker': trainingFeatures('3d-speaker'),
};

export type FeatureConvention = keyof typeof FEATURES;

/** The names that each toolkit's own export gives to the input and the output. */
const PORT_NAMES = new Map<string, FeatureConvention>([
  ['feats embs', 'wespeaker'],
  ['feature embedding', '3d-speaker'],
]);

function sherpaMetadataProblem(metadata: Record<string, string>): string | undefined {
  const { normalize_samples: range, feature_normalize_type: normalisation } = metadata;
  if (!/^[01]$/.test(range)) return 'its metadata entry "normalize_samples" is not 0 or 1';
  if (normalisation && normalisation !== 'global-mean')
    return `its feature normalisation "${normalisation}" is not supported, only "global-mean"`;
  return undefined;
}

/** Why the model is not supported, or undefined if it is. */
function unsupportedReason({
  metadata,
  inputs,
  outputs,
  ...model
}: OnnxSummary): string | undefined {
  const { framework, sample_rate: rate = SAMPLE_RATE } = metadata;
  if (framework && !['wespeaker', '3d-speaker'].includes(framework))
    return `models of the framework "${framework}" are not supported, only wespeaker and 3d-speaker`;
  const [, frames, mels] = inputs[0]?.shape ?? [];
  if (inputs.length !== 1 || inputs[0].type !== 'float32' || inputs[0].shape.length !== 3)
    return 'not an embedding model: voxmetric did not export it as one, and it does not take one float32 input of [batch, frames, mels]';
  if (typeof frames === 'number')
    return `its second axis is fixed at ${frames}, but the input must be [batch, frames, mels] with any number of frames`;
  if (typeof mels === 'number' && !(mels >= 1 && mels <= MAX_MELS))
    return `it takes ${mels} features a frame, which is not a filterbank`;
  if (outputs[0]?.type !== 'float32') return 'its first output is not a float32 embedding';
  if (Number(rate) !== SAMPLE_RATE) return `it is for audio at ${rate} Hz, not ${SAMPLE_RATE}`;
  if (model.hasExternalData) return 'its weights are in other files; save it as one file';
  if (model.opset < MIN_OPSET)
    return `its opset is ${model.opset}; export it with ${MIN_OPSET} or later`;
  return undefined;
}

/** From `waveform` to [batch, frames, mels]. The graph must be valid in the model's opset. */
export function kaldiFrontEnd(
  convention: FeatureConvention,
  metadata: Record<string, string>,
  mels: number,
): OnnxGraph {
  const features = FEATURES[convention](metadata);
  const graph = new GraphBuilder('voxmetric.frontend.');
  const matrix = ({ shape, data }: NdArray): string => graph.constant('float32', shape, data);
  const slice = (x: string, axis: number, start: number, end: number, step = 1): string =>
    graph.node('Slice', [x, ...[start, end, axis, step].map((each) => graph.integers([each]))]);

  let signal = graph.node('Reshape', ['waveform', graph.integers([0, 1, -1])]);
  if (!features.snipEdges) {
    const [before, after] = kaldiEdges(HOP_SAMPLES);
    const head = slice(signal, 2, before - 1, -(2 ** 31), -1);
    signal = graph.node('Concat', [head, signal, slice(signal, 2, -1, -after - 1, -1)], {
      axis: 2,
    });
  }
  const parts = graph.node('Conv', [signal, matrix(kaldiBasis(features))], {
    strides: [HOP_SAMPLES],
  });
  const squares = graph.node('Mul', [parts, parts]);
  const power = graph.node(
    'Add',
    [0, KALDI_BINS].map((start) => slice(squares, 1, start, start + KALDI_BINS)),
  );
  const energy = graph.node('Conv', [power, matrix(kaldiFilters(features, mels, SAMPLE_RATE / 2))]);
  let bands = graph.node('Log', [graph.node('Max', [energy, graph.scalar(KALDI_FLOOR)])]);
  if (features.subtractMean)
    bands = graph.node('Sub', [bands, graph.node('GlobalAveragePool', [bands])]);
  const value = graph.node('Transpose', [bands], { perm: [0, 2, 1] });
  return graph.finish(
    [{ name: 'waveform', type: 'float32', shape: ['batch', 'samples'] }],
    [{ name: 'voxmetric.features', type: 'float32', shape: ['batch', 'frames', mels], value }],
  );
}

function l2NormGraph(size?: number): OnnxGraph {
  const graph = new GraphBuilder('voxmetric.head.');
  const rows = graph.node('Flatten', ['voxmetric.projection'], { axis: 1 });
  const value = graph.node('LpNormalization', [rows], { axis: 1, p: 2 });
  return graph.finish(
    [{ name: 'voxmetric.projection', type: 'float32', shape: [] }],
    [{ name: 'embedding', type: 'float32', shape: ['batch', size ?? 'size'], value }],
  );
}

/** Without `convention`, the features are those that the metadata or the names of the ports imply. */
export function wrapForeignModel(
  bytes: Uint8Array,
  convention?: FeatureConvention,
): { bytes: Uint8Array; card: ModelCard } {
  const outline = summariseOnnx(bytes);
  const { metadata, inputs, outputs } = outline;
  const unsupported = unsupportedReason(outline);
  if (unsupported) throw new InputError(unsupported);
  const features =
    convention ??
    (metadata.framework ? 'sherpa' : PORT_NAMES.get(`${inputs[0].name} ${outputs[0].name}`));
  if (!features || !Object.hasOwn(FEATURES, features)) {
    throw new InputError(
      `it does not say which features it takes; name them to import --features, as one of ${Object.keys(FEATURES).join(', ')} (see: voxmetric import --help)`,
    );
  }
  const problem = features === 'sherpa' && sherpaMetadataProblem(metadata);
  if (problem) throw new InputError(problem);

  const [mels, size] = [inputs[0].shape[2], outputs[0].shape.at(-1)];
  const embeddingSize = typeof size === 'number' ? size : undefined;
  const before = kaldiFrontEnd(features, metadata, typeof mels === 'number' ? mels : DEFAULT_MELS);
  return {
    bytes: wrapOnnx(bytes, before, l2NormGraph(embeddingSize)),
    card: { ...unfittedCard(PLACEHOLDER_THRESHOLD), foreign: { features, embeddingSize } },
  };
}
