// Inspects and extends ONNX models from other toolkits. Fields that are not parsed here are kept
// unchanged.
import { messagesOf } from './messages.js';
import { decodePort, encodeGraph, type OnnxGraph, type OnnxPort } from './onnx.js';

const messages = messagesOf(`
  message Model { optional Graph graph = 7; repeated Opset opsets = 8; repeated Pair metadata = 14; }
  message Opset { optional string domain = 1; optional int32 version = 2; }
  message Pair { optional string key = 1; optional string value = 2; }
  message Graph {
    repeated Node nodes = 1; repeated Tensor initializers = 5;
    repeated Value inputs = 11; repeated Value outputs = 12; repeated Value values = 13;
  }
  message Node { repeated string inputs = 1; repeated string outputs = 2; optional string op = 4; }
  message Tensor { optional string name = 8; optional int32 location = 14; }
  message Value { optional string name = 1; }
`);

const EXTERNAL = 1;

type Named = { name: string };

interface Graph {
  nodes: { inputs: string[]; outputs: string[]; op: string }[];
  initializers: (Named & { location: number })[];
  inputs: Named[];
  outputs: Named[];
  values: Named[];
}

interface Model {
  graph: Graph;
  opsets: { domain: string; version: number }[];
  metadata: { key: string; value: string }[];
}

/** Some exporters list the weights among the inputs. */
function runtimeInputs({ inputs, initializers }: Graph): Named[] {
  const stored = new Set(initializers.map(({ name }) => name));
  return inputs.filter(({ name }) => !stored.has(name));
}

export interface OnnxSummary {
  inputs: OnnxPort[];
  outputs: OnnxPort[];
  metadata: Record<string, string>;
  /** The version of the standard operators. */
  opset: number;
  hasExternalData: boolean;
}

export function summariseOnnx(bytes: Uint8Array): OnnxSummary {
  const { graph, opsets, metadata } = messages.decode<Model>('Model', bytes);
  const port = (value: Named): OnnxPort => decodePort(messages.encode('Value', value));
  return {
    inputs: runtimeInputs(graph).map(port),
    outputs: graph.outputs.map(port),
    metadata: Object.fromEntries(metadata.map(({ key, value }) => [key, value])),
    opset: opsets.find(({ domain }) => ['', 'ai.onnx'].includes(domain))?.version ?? 0,
    hasExternalData: graph.initializers.some(({ location }) => location === EXTERNAL),
  };
}

/**
 * The model with `before` feeding its only input, and its first output feeding `after`. Both must
 * be valid in the model's opset, and their value names must be unique among the three graphs.
 */
export function wrapOnnx(bytes: Uint8Array, before: OnnxGraph, after: OnnxGraph): Uint8Array {
  const model = messages.decode<Model>('Model', bytes);
  const { graph } = model;
  const [first, last] = [before, after].map((each) =>
    messages.decode<Graph>('Graph', encodeGraph(each)),
  );
  const reserved = new Set([...first.inputs, ...last.outputs].map(({ name }) => name));
  const rename = (name: string): string => (reserved.has(name) ? `voxmetric.inner.${name}` : name);
  for (const node of graph.nodes) {
    node.inputs = node.inputs.map(rename);
    node.outputs = node.outputs.map(rename);
  }
  for (const each of [graph.initializers, graph.inputs, graph.outputs, graph.values].flat())
    each.name = rename(each.name);

  const link = (from: Named, to: Named): Graph['nodes'] => [
    { op: 'Identity', inputs: [from.name], outputs: [to.name] },
  ];
  graph.nodes = [
    first.nodes,
    link(first.outputs[0], runtimeInputs(graph)[0]),
    graph.nodes,
    link(graph.outputs[0], last.inputs[0]),
    last.nodes,
  ].flat();
  graph.initializers = [first, graph, last].flatMap(({ initializers }) => initializers);
  [graph.inputs, graph.outputs] = [first.inputs, last.outputs];
  return messages.encode('Model', model);
}
