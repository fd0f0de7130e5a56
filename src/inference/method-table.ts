// Apart from the methods themselves, which a program that only forwards calls need not load.
import type { MethodTable } from './calls.js';
import type { PortableModel } from './speaker-model.js';

/** Where each method takes its options. Every call of these passes through `guardCalls`. */
export const PORTABLE_METHODS: MethodTable<PortableModel> = {
  embed: 1,
  analyse: 1,
  verify: 2,
  detect: 1,
  enrol: 1,
  identify: 2,
  verifyLive: 1,
  identifyLive: 1,
  diarize: 1,
  search: 2,
};
