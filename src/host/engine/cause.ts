import { messageOf } from '../../core/errors.js';

/** The gist of a failure. ONNX Runtime puts source locations before the cause, and folders before libraries. */
export const causeOf = (error: unknown): string =>
  messageOf(error)
    .trim()
    .split('\n')[0]
    .replace(/^.*(was false\. |_Cuda: |FAIL : )/, '')
    .replace(/\/[^:]*\/(?=lib[^/]*\.so)/g, '');
