import { homedir } from 'node:os';
import path from 'node:path';

/** Where decoded audio and downloaded models are kept. */
export function cacheFolder(): string {
  const { VOXMETRIC_CACHE, XDG_CACHE_HOME } = process.env;
  return (
    VOXMETRIC_CACHE || path.join(XDG_CACHE_HOME || path.join(homedir(), '.cache'), 'voxmetric')
  );
}
