// The metadata of an ONNX model, and the checksum that voxmetric keeps there.
import { concatBytes } from '../core/bytes.js';
import { InputError } from '../core/errors.js';
import { messagesOf } from './messages.js';

// The graph stays as bytes, so reading or replacing metadata does not parse the weights.
const messages = messagesOf(`
  message Pair { optional string key = 1; optional string value = 2; }
  message Model { optional bytes graph = 7; repeated Pair metadata = 14; }
`);

const CHECKSUM = 'voxmetricSha256';

type Metadata = Record<string, string>;

interface Model {
  graph: Uint8Array;
  metadata: { key: string; value: string }[];
}

const decodeModel = (bytes: Uint8Array): Model => messages.decode('Model', bytes);

/** The encoded graph: the nodes and the weights. */
export const onnxGraphBytes = (bytes: Uint8Array): Uint8Array => decodeModel(bytes).graph;

export const readOnnxMetadata = (bytes: Uint8Array): Metadata =>
  Object.fromEntries(decodeModel(bytes).metadata.map(({ key, value }) => [key, value]));

/** A page that is not served securely has no hash functions. */
const canHash = (): boolean => crypto.subtle !== undefined;

async function checksumOf(graph: Uint8Array, metadata: Metadata): Promise<string> {
  const others = Object.entries(metadata).filter(([key]) => key !== CHECKSUM);
  const covered = concatBytes([graph, new TextEncoder().encode(JSON.stringify(others.sort()))]);
  const digest = new Uint8Array(await crypto.subtle.digest('SHA-256', covered));
  return JSON.stringify(Array.from(digest, (byte) => byte.toString(16).padStart(2, '0')).join(''));
}

/** Returns the model's checksum, and throws if it is wrong. The format does not require one. */
export async function verifyOnnxChecksum(
  bytes: Uint8Array,
  name: string,
  metadata = readOnnxMetadata(bytes),
): Promise<string | undefined> {
  const stored = canHash() ? metadata[CHECKSUM] : undefined;
  if (stored === undefined || stored === (await checksumOf(onnxGraphBytes(bytes), metadata)))
    return stored;
  throw new InputError(
    `${name}: damaged (its checksum is wrong); if you changed it on purpose, remove its metadata entry ${CHECKSUM}`,
    'bad-model',
  );
}

/** The same model with other metadata. Our own models and verifiers also get a checksum. */
export async function withOnnxMetadata(bytes: Uint8Array, metadata: Metadata): Promise<Uint8Array> {
  const model = decodeModel(bytes);
  const isOurs = Object.keys(metadata).some((key) => key.startsWith('voxmetric'));
  const all =
    isOurs && canHash()
      ? { ...metadata, [CHECKSUM]: await checksumOf(model.graph, metadata) }
      : metadata;
  model.metadata = Object.entries(all).map(([key, value]) => ({ key, value }));
  return messages.encode('Model', model);
}
