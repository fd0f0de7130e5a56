// From the name or the file of a segmentation model to a running one.
import fs from 'node:fs';
import { InputError, messageOf } from '../core/errors.js';
import { note } from '../core/log.js';
import { looksLikeTensorFile } from '../formats/torch/signature.js';
import { readTensorFile } from '../formats/torch/torch.js';
import { encodeOnnx } from '../graph/onnx.js';
import { runtime } from '../host/engine/runtime.js';
import { isFolder, pathsIn, readBytes } from '../host/files.js';
import { openSegmentation, type SegmentationModel } from '../inference/diarization/segmentation.js';
import { pyannetGraph } from '../models/pyannet.js';
import {
  checkpointPath,
  isCopyOf,
  SEGMENTATION,
  SEGMENTATION_COPY,
  wrongFile,
} from '../store/catalogue.js';
import { downloadCheckpoint } from './fetch-model.js';

const cached = (): typeof SEGMENTATION | undefined =>
  [SEGMENTATION, SEGMENTATION_COPY].find((each) => fs.existsSync(checkpointPath(each)));

/** The file in the cache. The publisher's is gated, so without access the ONNX copy is fetched. */
export async function fetchSegmentation(): Promise<string> {
  if (!cached())
    await downloadCheckpoint(SEGMENTATION, '--segmentation').catch((error: unknown) =>
      downloadCheckpoint(SEGMENTATION_COPY, '--segmentation').catch((second: unknown) => {
        throw new Error(
          `${messageOf(error)}\nThat needs HF_TOKEN, and its conditions accepted. A copy needs neither:\n${messageOf(second)}`,
        );
      }),
    );
  const model = cached() ?? SEGMENTATION;
  if (!isCopyOf(model, checkpointPath(model))) throw wrongFile(model);
  return checkpointPath(model);
}

async function locate(source: string, place: string): Promise<string> {
  const file = isFolder(place)
    ? pathsIn(place, 'files', /^(pytorch_model\.bin|model\.onnx)$/)[0]
    : place;
  if (file && fs.existsSync(file)) return file;
  if ([SEGMENTATION.name, SEGMENTATION.repository].includes(source)) return fetchSegmentation();
  throw new InputError(
    `${source}: no such segmentation model; give ${SEGMENTATION.name}, its PyTorch file, an ONNX file, or none`,
    'bad-model',
  );
}

function graphOf(file: string): Uint8Array {
  const bytes = readBytes(file);
  return looksLikeTensorFile(bytes) ? encodeOnnx(pyannetGraph(readTensorFile(file))) : bytes;
}

/** Without a `source`, the catalogue's model if it is in the cache. That never needs the network. */
export async function loadSegmentation(
  source: string | Uint8Array | undefined,
  threads?: number,
  resolve = (file: string) => file,
): Promise<SegmentationModel | undefined> {
  if (source === 'none' || (source === undefined && !cached())) return undefined;
  if (source instanceof Uint8Array)
    return openSegmentation('the bytes given', () => runtime.createSession(source, { threads }));
  if (source === undefined) note(`using the segmentation model ${SEGMENTATION.name}`);
  const file = await (source === undefined ? fetchSegmentation() : locate(source, resolve(source)));
  return openSegmentation(source ?? SEGMENTATION.name, () =>
    runtime.createSession(graphOf(file), { threads }),
  );
}
