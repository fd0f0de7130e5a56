import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';

// Tests keep their files, and their audio cache, in one folder that is removed afterwards.
export default function setup() {
  const root = fs.mkdtempSync(path.join(os.tmpdir(), 'voxmetric-test-'));
  process.env.VOXMETRIC_TEST_ROOT = root;
  process.env.VOXMETRIC_CACHE = path.join(root, 'cache');
  delete process.env.MLFLOW_TRACKING_URI;
  return () => fs.rmSync(root, { recursive: true, force: true });
}
