// The part of the ONNX file format that voxmetric writes and reads.
import { bytesOf } from '../core/bytes.js';
import { messagesOf } from './messages.js';
import { onnxGraphBytes } from './metadata.js';

// Field numbers follow the ONNX specification.
const messages = messagesOf(`
  message Opset { optional string domain = 1; optional int32 version = 2; }
  message Model {
    optional int32 irVersion = 1; optional string producerName = 2; optional bytes graph = 7;
    repeated Opset opsets = 8; 
  }
  message Graph {
    repeated Node nodes = 1; optional string name = 2; repeated Tensor initializers = 5;
    repeated Port inputs = 11; repeated Port outputs = 12;
  }
  message Node {
    repeated string inputs = 1; repeated string outputs = 2; optional string op = 4;
    repeated Attribute attributes = 5; optional string domain = 7;
  }
  message Attribute {
    optional string name = 1; optional float f = 2; optional int64 i = 3; optional string s = 4;
    repeated int64 ints = 8; optional int32 type = 20;
  }
  message Tensor {
    repeated int64 dims = 1; optional int32 type = 2; optional string name = 8;
    optional bytes data = 9;
  }
  message Port { optional string name = 1; optional Type type = 2; }
  message Type { optional TensorType tensor = 1; }
  message TensorType { optional int32 element = 1; optional Shape shape = 2; }
  message Shape { repeated Dimension dims = 1; }
  message Dimension { optional int64 size = 1; optional string name = 2; }
`);

const OPSET = 18;
const IR_VERSION = 8;

export const ELEMENT_TYPES = {
  float32: 1,
  uint8: 2,
  int8: 3,
  int32: 6,
  int64: 7,
  bool: 9,
  bfloat16: 16,
} as const;
export type ElementType = keyof typeof ELEMENT_TYPES;

/** A bare number is an integer attribute. */
export type Attribute = number | number[] | string | { float: number };

export interface OnnxNode {
  /** An operator outside the standard domain is written `domain.Name`. */
  op: string;
  inputs: string[];
  outputs: string[];
  attributes: Record<string, Attribute>;
}

/** An input or output. A string in `shape` names a free axis. */
export interface OnnxPort {
  name: string;
  type: ElementType;
  shape: (number | string)[];
}

export interface OnnxConstant {
  name: string;
  type: ElementType;
  shape: number[];
  data: ArrayBufferView;
}

export interface OnnxGraph {
  nodes: OnnxNode[];
  constants: OnnxConstant[];
  inputs: OnnxPort[];
  outputs: OnnxPort[];
  /** Only for a graph that is never stored. */
  opset?: number;
}

function attributeMessage(name: string, value: Attribute): object {
  if (typeof value === 'number') return { name, type: 2, i: value };
  if (typeof value === 'string') return { name, type: 3, s: value };
  if (Array.isArray(value)) return { name, type: 7, ints: value };
  return { name, type: 1, f: value.float };
}

function portMessage({ name, type, shape }: OnnxPort): object {
  const dims = shape.map((size) => (typeof size === 'string' ? { name: size } : { size }));
  return { name, type: { tensor: { element: ELEMENT_TYPES[type], shape: { dims } } } };
}

function operatorOf({ op }: OnnxNode): { op: string; domain?: string } {
  const dot = op.lastIndexOf('.');
  return dot < 0 ? { op } : { op: op.slice(dot + 1), domain: op.slice(0, dot) };
}

export function encodeGraph(graph: OnnxGraph): Uint8Array {
  return messages.encode('Graph', {
    name: 'voxmetric',
    nodes: graph.nodes.map((node) => ({
      ...node,
      ...operatorOf(node),
      attributes: Object.entries(node.attributes).map(([k, v]) => attributeMessage(k, v)),
    })),
    initializers: graph.constants.map(({ name, type, shape, data }) => ({
      name,
      dims: shape,
      type: ELEMENT_TYPES[type],
      data: bytesOf(data),
    })),
    inputs: graph.inputs.map(portMessage),
    outputs: graph.outputs.map(portMessage),
  });
}

export function encodeOnnx(graph: OnnxGraph): Uint8Array {
  const domains = new Set(graph.nodes.flatMap((node) => operatorOf(node).domain ?? []));
  return messages.encode('Model', {
    irVersion: IR_VERSION,
    producerName: 'voxmetric',
    graph: encodeGraph(graph),
    opsets: [
      { domain: '', version: graph.opset ?? OPSET },
      ...[...domains].map((domain) => ({ domain, version: 1 })),
    ],
  });
}

interface PortMessage {
  name?: string;
  type?: { tensor?: { element: number; shape?: { dims: { size?: number; name?: string }[] } } };
}

const typeNamed = (code?: number): ElementType =>
  Object.entries(ELEMENT_TYPES).find(([, each]) => each === code)?.[0] as ElementType;

/** Exporters leave an axis free by naming it, by giving it no size, or with a size of −1. */
const portOf = ({ name = '', type }: PortMessage): OnnxPort => ({
  name,
  type: typeNamed(type?.tensor?.element),
  shape: (type?.tensor?.shape?.dims ?? []).map(
    ({ name, size = -1 }) => name ?? (size < 0 ? '' : size),
  ),
});

export const decodePort = (bytes: Uint8Array): OnnxPort =>
  portOf(messages.decodePlain('Port', bytes));

interface GraphMessage {
  nodes: (Omit<OnnxNode, 'attributes'> & {
    attributes: { name: string; f?: number; i?: number; s?: string; ints: number[] }[];
  })[];
  initializers: { name: string; dims: number[]; type: number; data: Uint8Array }[];
  inputs: PortMessage[];
  outputs: PortMessage[];
}

/** The inverse of `encodeOnnx`, for the models that it wrote. */
export function decodeOnnx(bytes: Uint8Array): OnnxGraph {
  const graph = messages.decodePlain<GraphMessage>('Graph', onnxGraphBytes(bytes));
  return {
    nodes: graph.nodes.map((node) => ({
      ...node,
      attributes: Object.fromEntries(
        node.attributes.map(({ name, f, i, s, ints }) => [
          name,
          f === undefined ? (i ?? s ?? ints) : { float: f },
        ]),
      ),
    })),
    constants: graph.initializers.map(({ name, dims, type, data }) => ({
      name,
      shape: dims,
      type: typeNamed(type),
      data,
    })),
    inputs: graph.inputs.map(portOf),
    outputs: graph.outputs.map(portOf),
  };
}
