// A one-node Slurm and an MLflow server of the tests' own, on loopback.
import { execFileSync, spawn } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import fs from 'node:fs';
import net from 'node:net';
import os from 'node:os';
import path from 'node:path';
import { REPO, tempFolder, until } from './files.js';

async function freePort() {
  const server = net.createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address();
  await once(server.close(), 'close');
  return port;
}

/** Starts a daemon in a process group of its own, and returns what stops it. */
function daemon(program, args, folder, env = {}) {
  const log = fs.openSync(path.join(folder, `${path.basename(program)}.out`), 'a');
  const child = spawn(program, args, {
    cwd: folder,
    detached: true,
    stdio: ['ignore', log, log],
    env: { ...process.env, ...env },
  });
  return () => process.kill(-child.pid, 'SIGKILL');
}

export async function startMlflow() {
  const [folder, port] = [tempFolder(), await freePort()];
  const args = [
    'server',
    '--host',
    '127.0.0.1',
    '--port',
    port,
    '--workers',
    1,
    '--backend-store-uri',
    'sqlite:///mlflow.db',
  ];
  const env = { MLFLOW_DISABLE_TELEMETRY: 'true', MLFLOW_SERVER_ENABLE_JOB_EXECUTION: 'false' };
  const stop = daemon(path.join(REPO, '.venv/bin/mlflow'), args.map(String), folder, env);
  const uri = `http://127.0.0.1:${port}`;
  await until(() =>
    fetch(`${uri}/health`).then(
      ({ ok }) => ok,
      () => false,
    ),
  );
  return { uri, stop };
}

/** It needs root, and Debian's slurmctld, slurmd, slurm-client and munge. */
export async function startSlurm() {
  const folder = tempFolder();
  const host = os.hostname().split('.')[0];
  const env = { SLURM_CONF: path.join(folder, 'slurm.conf') };
  fs.writeFileSync(path.join(folder, 'key'), randomBytes(64), { mode: 0o600 });
  const settings = `ClusterName=test
    SlurmctldHost=${host}(127.0.0.1)
    SlurmctldPort=${await freePort()}
    SlurmdPort=${await freePort()}
    CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
    AuthInfo=socket=${folder}/munge
    SlurmUser=root
    StateSaveLocation=${folder}/state
    SlurmdSpoolDir=${folder}/spool
    SlurmctldPidFile=${folder}/slurmctld.pid
    SlurmdPidFile=${folder}/slurmd.pid
    ProctrackType=proctrack/linuxproc
    TaskPlugin=task/none
    SelectType=select/cons_tres
    SelectTypeParameters=CR_CPU
    SchedulerParameters=batch_sched_delay=0,sched_interval=1
    SlurmdParameters=config_overrides
    MailProg=/bin/true
    NodeName=${host} NodeAddr=127.0.0.1 CPUs=2
    PartitionName=all Nodes=ALL Default=YES`;
  fs.writeFileSync(env.SLURM_CONF, `${settings.replace(/^ +/gm, '')}\n`);
  const files = ['socket=munge', 'key-file=key', 'pid-file=munged.pid', 'seed-file=seed'].map(
    (flag) => `--${flag.replace('=', `=${folder}/`)}`,
  );
  const stops = [daemon('munged', ['--foreground', '--force', ...files], folder)];
  await until(() => fs.existsSync(path.join(folder, 'munge')));
  stops.push(daemon('slurmctld', ['-D'], folder, env), daemon('slurmd', ['-D'], folder, env));
  const ask = (program, ...args) =>
    execFileSync(program, args, { encoding: 'utf8', env: { ...process.env, ...env } }).trim();
  await until(() => ask('sinfo', '--noheader', '--format=%t') === 'idle');
  return { env, ask, stop: () => stops.forEach((stop) => stop()) };
}
