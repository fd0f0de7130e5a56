// Records CPU, memory and GPU use, under the names that MLflow charts as system metrics.

import os from 'node:os';
import path from 'node:path';
import { appendCsv, type CsvRow } from '../formats/text/csv.js';
import { nvidiaSmi } from '../host/engine/nvidia-smi.js';
import { RUN_FILES } from '../store/run-folder.js';

const MEGABYTE = 1e6;

function cpuTimes(): { busy: number; all: number } {
  const times = os.cpus().map((cpu) => cpu.times);
  const all = times.flatMap((own) => Object.values(own)).reduce((a, b) => a + b, 0);
  return { all, busy: all - times.reduce((sum, { idle }) => sum + idle, 0) };
}

function gpuUtilization(): CsvRow {
  const query = ['--query-gpu=index,utilization.gpu,memory.used', '--format=csv,noheader,nounits'];
  const lines = nvidiaSmi(query, 5_000);
  return Object.fromEntries(
    [...lines.matchAll(/^(\d+), (\d+), (\d+)/gm)].flatMap(([, gpu, use, memory]) => [
      [`gpu_${gpu}_utilization_percentage`, use],
      [`gpu_${gpu}_memory_usage_megabytes`, memory],
    ]),
  );
}

/**
 * Returns a function that adds a row to the run's system.csv, for the time since the row before.
 * `dataWait` is the share of that time spent waiting for batches.
 */
export function systemLog(
  folder: string,
  device = 'cpu',
): (step: number, dataWait: number) => void {
  let before = cpuTimes();
  return (step, dataWait) => {
    const now = cpuTimes();
    const row = {
      step,
      time: new Date().toISOString(),
      cpu_utilization_percentage: Math.round(
        (100 * (now.busy - before.busy)) / (now.all - before.all || 1),
      ),
      system_memory_usage_megabytes: Math.round((os.totalmem() - os.freemem()) / MEGABYTE),
      process_memory_megabytes: Math.round(process.memoryUsage.rss() / MEGABYTE),
      data_wait_percentage: Math.round(1000 * dataWait) / 10,
      ...(device !== 'cpu' && gpuUtilization()),
    };
    appendCsv(path.join(folder, RUN_FILES.system), [row]);
    before = now;
  };
}
