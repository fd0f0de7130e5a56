import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';

// Tests keep their files, and their audio cache, in one folder that is removed afterwards.
export default function setup() {
  const root = fs.mkdtempSync(path.join(os.tmpdir(), 'voxmetric-test-'));
  process.env.VOXMETRIC_TEST_ROOT = root;
  process.env.VOXMETRIC_CACHE = path.join(root, 'cache');
  process.env.HF_HOME = path.join(root, 'huggingface');
  process.env.no_proxy = `127.0.0.1,localhost,${process.env.no_proxy ?? process.env.NO_PROXY ?? ''}`;
  delete process.env.MLFLOW_TRACKING_URI;
  delete process.env.MLFLOW_EXPERIMENT_ID;
  return () => fs.rmSync(root, { recursive: true, force: true });
}
