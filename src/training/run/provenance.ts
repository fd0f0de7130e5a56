// Records how a run is made, and tells whether its data is still the same.
import os from 'node:os';
import * as tf from '@tensorflow/tfjs';
import { mute } from '../../core/log.js';
import { loadEngine } from '../../host/engine/engine.js';
import { nativeEngine, ownManifest } from '../../host/engine/native-engine.js';
import type { DataHashes, Invocation, Provenance } from '../../store/provenance.js';
import { readRun } from '../../store/run-folder.js';
import { hashData } from '../data/hashes.js';
import { selectData } from '../data/selection.js';
import type { Plan } from './plan.js';
import { requestOf, type TrainOptions } from './request.js';
import { storedRequest } from './resume.js';

/** An address may hold a password or a token, and so may an option of a plug-in. */
const withoutSecrets = (word: string): string =>
  word
    .replace(/:\/\/[^/\s]*@/g, '://***@')
    .replace(/(:\/\/[^?\s]*\?).*/s, '$1***')
    .replace(/((?:token|secret|password|key)\w*=).*/is, '$1***');

export function invocationOf(
  { command, devices, threads, processGroup }: Plan,
  hashes: DataHashes,
): Invocation {
  return {
    command: command?.map(withoutSecrets),
    versions: {
      voxmetric: ownManifest().version,
      node: process.versions.node,
      tfjs: tf.version.tfjs,
      onnxruntime: (loadEngine(threads).native && nativeEngine()?.version) ?? 'WebAssembly',
    },
    platform: `${process.platform} ${process.arch}`,
    cpu: os.cpus()[0]?.model,
    devices,
    threads: threads ?? os.availableParallelism(),
    processes: processGroup?.worldSize,
    hashes,
  };
}

/** A run that was started before there were such records has none, as its start is unknown. */
export function provenanceOf(plan: Plan, hashes: DataHashes): Provenance | undefined {
  const { checkpoint, resumed } = plan;
  if (!checkpoint) return invocationOf(plan, hashes);
  const earlier = resumed?.provenance;
  const resume = { ...invocationOf(plan, hashes), step: checkpoint.progress.step };
  return earlier && { ...earlier, resumes: [...(earlier.resumes ?? []), resume] };
}

/**
 * The hashes that the run in `folder` would record today, to compare with its `provenance.hashes`.
 * `options` are the flags that it was given, which may say where the data is. No audio is decoded.
 */
export function hashesToday(folder: string, options: TrainOptions = {}): DataHashes {
  mute();
  try {
    const request = requestOf(options, storedRequest(folder, readRun(folder)));
    return hashData(selectData(request), request.recipe);
  } finally {
    mute(false);
  }
}
