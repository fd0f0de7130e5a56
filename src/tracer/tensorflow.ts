// The native TensorFlow backend of tfjs, which users install themselves.
import util from 'node:util';
import * as tf from '@tensorflow/tfjs';
import { codeOf } from '../core/errors.js';

const BACKEND = 'tensorflow';
const PACKAGES = ['@tensorflow/tfjs-node-gpu', '@tensorflow/tfjs-node'];

async function register(): Promise<void> {
  // Both packages still call these two, which Node 23 removed.
  const legacy = util as unknown as Record<string, unknown>;
  legacy.isNullOrUndefined ??= (value: unknown) => value === null || value === undefined;
  legacy.isArray ??= Array.isArray;
  process.env.TF_CPP_MIN_LOG_LEVEL ??= '2';
  let failure: unknown = new Error(`neither ${PACKAGES.join(' nor ')} is installed`);
  for (const name of PACKAGES) {
    try {
      return void (await import(name));
    } catch (error) {
      if (codeOf(error) !== 'ERR_MODULE_NOT_FOUND') failure = error;
    }
  }
  throw failure;
}

/** Makes it the backend of eager tfjs calls. */
export async function loadTensorFlow(): Promise<void> {
  if (!tf.findBackendFactory(BACKEND)) await register();
  if (tf.getBackend() !== BACKEND && !(await tf.setBackend(BACKEND)))
    throw new Error('TensorFlow did not start');
}

/** Whether tfjs-node-gpu has fallen back to the CPU, which it reports only in its log. */
export function fellBackToCpu(): boolean {
  const backend = tf.backend() as { isGPUPackage?: boolean; isUsingGpuDevice?: boolean };
  return backend.isGPUPackage === true && !backend.isUsingGpuDevice;
}
