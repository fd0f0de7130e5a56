// From the name or the file of a detector to a running one; and the file that holds its calibration.
import fs from 'node:fs';
import path from 'node:path';
import { InputError } from '../core/errors.js';
import { readVersioned } from '../formats/text/versioned.js';
import { runtime } from '../host/engine/runtime.js';
import { isFolder, readBytes, writeJson } from '../host/files.js';
import type { Detector } from '../inference/detect.js';
import { type DetectorCalibration, openDetector } from '../inference/published-detector.js';
import type { EngineOptions } from '../runtime/session.js';
import { checkpointPath, DETECTORS, wrongFile } from '../store/catalogue.js';
import { fetchDetector } from './fetch-model.js';

const CALIBRATION_VERSION = 1;

export interface DetectorFile extends DetectorCalibration {
  /** A name, or the path of the ONNX file: absolute, or from this file's folder. */
  detector: string;
}

export const writeDetectorFile = (
  file: string,
  { detector, sha256, decision }: DetectorFile,
): void => writeJson(file, { version: CALIBRATION_VERSION, detector, sha256, decision });

function readDetectorFile(file: string): DetectorFile {
  const stored = readVersioned<DetectorFile>(file, CALIBRATION_VERSION);
  if (typeof stored?.detector !== 'string')
    throw new InputError(
      `${file}: ${stored ? 'not the calibration of a detector' : 'no such file'}`,
    );
  const isName = DETECTORS.some(({ name }) => name === stored.detector);
  return isName ? stored : { ...stored, detector: path.resolve(file, '..', stored.detector) };
}

/** `source` is a name of the catalogue, an ONNX file, or the detector.json that analytics wrote. */
export async function loadDetector(
  source: string,
  { device, threads }: EngineOptions,
): Promise<Detector & DetectorFile> {
  const calibration = /\.json$/i.test(source) ? readDetectorFile(source) : undefined;
  const given = calibration?.detector ?? source;
  const published = DETECTORS.find(({ name }) => name === given);
  if (published) await fetchDetector(published);
  else if (!fs.existsSync(given) || isFolder(given))
    throw new InputError(
      `${given}: is neither an ONNX file nor one of the detectors ${DETECTORS.map(({ name }) => name).join(', ')}`,
    );
  const bytes = readBytes(published ? checkpointPath(published) : given);
  const chosen = device && (await import('../host/engine/devices.js')).chooseDevice(device);
  const pin = published && { sha256: published.sha256, error: wrongFile(published) };
  const opened = await openDetector({ location: source, bytes, calibration, pin }, (graph) =>
    runtime.createSession(graph, { device: chosen, threads }),
  );
  return { ...opened, detector: published?.name ?? path.resolve(given) };
}
