// A model in a page. It runs in a worker, so the page only hands over audio.
import { createBirpc } from 'birpc';
import { deserializeError, failure, InputError, withCode } from '../core/errors.js';
import { type CallOptions, note } from '../core/log.js';
import { checkCallOptions, guardCalls, untilAborted } from '../inference/calls.js';
import { PORTABLE_METHODS } from '../inference/method-table.js';
import { RemoteCalls } from '../inference/remote.js';
import type { PortableModel } from '../inference/speaker-model.js';
import { type Device, MISSING_FILE_ADVICE, runtimeUrls } from './runtime-files.js';
import type { WorkerFunctions } from './worker.js';

/** An ONNX file, by its address or its bytes. */
type ModelSource = string | URL | Uint8Array | ArrayBuffer | Blob;

export interface LoadOptions extends CallOptions {
  /** `auto`, the default, takes WebGPU where there is a GPU whose results match the CPU's. */
  device?: 'auto' | Device;
  /** A published detector's ONNX file, which judges fakes in place of any spoof head. */
  detector?: ModelSource;
  /** The default for calls that do not set it. */
  vad?: boolean;
  /** The folder that `voxmetric export --format web` wrote, if the script is not in it. */
  baseUrl?: string | URL;
}

export interface WebModel extends PortableModel {
  readonly device: Device;
}

function checkedSource(model?: ModelSource): Exclude<ModelSource, URL> {
  if (typeof model === 'string' || model instanceof URL)
    return new URL(model, globalThis.document?.baseURI ?? location.href).href;
  if (model instanceof Uint8Array || model instanceof ArrayBuffer || model instanceof Blob)
    return model;
  throw new InputError('the model must be the URL or the bytes of an ONNX file', 'bad-model');
}

async function start(model: ModelSource, options: LoadOptions): Promise<WebModel> {
  checkCallOptions(options);
  const { signal, onProgress, device = 'auto', vad, baseUrl } = options;
  if (!['auto', 'cpu', 'webgpu'].includes(device))
    throw new InputError(`unknown device "${device}"; choose from: auto, cpu, webgpu`);
  const sources = [checkedSource(model), options.detector && checkedSource(options.detector)];
  const urls = runtimeUrls(baseUrl && (checkedSource(baseUrl) as string));
  const worker = new Worker(urls.worker, { type: 'module', name: 'voxmetric' });
  const remote = new RemoteCalls();
  const rpc = createBirpc<WorkerFunctions, object>(
    { note, callBack: remote.callBack, onProgress: onProgress ?? (() => undefined) },
    {
      timeout: -1,
      post: (message) => worker.postMessage(message),
      on: (listener) => worker.addEventListener('message', ({ data }) => listener(data)),
    },
  );
  const stop = async (reason: Error): Promise<void> => {
    worker.terminate();
    rpc.$close(reason);
  };
  worker.addEventListener('error', ({ message }) => {
    const cause = message ?? `could not be loaded; ${MISSING_FILE_ADVICE}`;
    void stop(failure(`${urls.worker}: ${cause}`, message ? 'stopped' : 'download-failed'));
  });
  const call = (method: keyof WorkerFunctions, ...args: unknown[]): Promise<never> =>
    rpc.$closed
      ? Promise.reject(failure("the model's worker has ended", 'stopped'))
      : (rpc.$callRaw({ method, args }) as Promise<never>).catch((error) =>
          Promise.reject(deserializeError(error)),
        );
  const loaded: Awaited<ReturnType<WorkerFunctions['load']>> = await untilAborted(
    call('load', ...sources, urls, { device, vad }),
    signal,
  ).catch(async (error: Error) => {
    await stop(error);
    throw error;
  });
  const methods = guardCalls<PortableModel>(
    PORTABLE_METHODS,
    (name) =>
      (...args) =>
        remote.send(call, name, args),
    () => stop(failure('the model was released', 'released')),
  );
  return { ...loaded, ...methods };
}

/** Loads an ONNX file that voxmetric exported, or one of the bundled models. */
export const loadModel = (model: ModelSource, options: LoadOptions = {}): Promise<WebModel> =>
  start(model, options).catch((error) => Promise.reject(withCode(error)));
