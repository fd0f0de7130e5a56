import { messageOf } from '../../core/errors.js';

/** The gist of a failure. ONNX Runtime puts source locations before the cause. */
export const causeOf = (error: unknown): string =>
  messageOf(error)
    .trim()
    .split('\n')[0]
    .replace(/^.*(was false\. |_Cuda: )/, '');
