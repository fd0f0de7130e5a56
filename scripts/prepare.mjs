// Makes a global install from a git URL work. To build a clone, npm runs `npm install` in it, and
// that inherits --global. So it installs no tools, and it replaces the folder that the first npm is
// unpacking the dependencies into by a link to the clone, which is about to be deleted.
import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';

const { npm_execpath: npmScript, npm_config_global_prefix: prefix = '' } = process.env;
const { name, dependencies, optionalDependencies } = JSON.parse(fs.readFileSync('package.json'));

function npm(words, cwd = '.') {
  const local = '--prefix . --global=false --location=project --ignore-scripts --no-audit';
  const args = `${words} ${local}`.split(' ');
  execFileSync(process.execPath, [npmScript, ...args], { cwd, stdio: 'inherit' });
}

/** The first npm may still be writing there, but only files that are the same as these. */
function restore(target) {
  fs.unlinkSync(target);
  const staging = path.join(target, '.staging');
  fs.mkdirSync(staging, { recursive: true });
  const manifest = JSON.stringify({ dependencies, optionalDependencies });
  fs.writeFileSync(path.join(staging, 'package.json'), manifest);
  npm('install --no-bin-links', staging);
  const [from, to] = [staging, target].map((folder) => path.join(folder, 'node_modules'));
  fs.cpSync(from, to, { recursive: true, force: false });
  fs.rmSync(staging, { recursive: true });
}

// npm sets this variable only while it builds a clone; `npm link` makes the same link on purpose.
if (process.env._PACOTE_NO_PREPARE_) {
  const target = path.join(prefix, process.platform === 'win32' ? '' : 'lib', 'node_modules', name);
  if (fs.existsSync(target) && fs.realpathSync(target) === fs.realpathSync('.')) {
    restore(target);
    npm('ci --include=dev --omit=optional');
  }
}
