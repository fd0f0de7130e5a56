// Analytics that also saves its report in the run folder, and sends it to MLflow.
import path from 'node:path';
import { messageOf } from '../core/errors.js';
import { warn } from '../core/log.js';
import { makeNewFolder, readBytes, writeAtomically } from '../host/files.js';
import { analytics, type AnalyticsOptions, type AnalyticsResult } from '../evaluation/analytics.js';
import { RUN_FILES } from '../store/run-folder.js';
import { Tracker } from './sync.js';

/** Evaluates a model or a file of scores. The options are the flags of `voxmetric analytics`. */
export async function trackedAnalytics(options: AnalyticsOptions): Promise<AnalyticsResult> {
  const tracker = new Tracker();
  const result = await analytics(options);
  const { run, report } = result;
  if (!run) return result;
  const source = path.dirname(report);
  const reports = path.join(run, RUN_FILES.reports);
  try {
    const folder =
      path.dirname(source) === reports
        ? source
        : makeNewFolder(path.join(reports, path.basename(source)));
    for (const name of ['report.html', 'results.json'])
      writeAtomically(path.join(folder, name), readBytes(path.join(source, name)));
  } catch (error) {
    // The run folder may be read-only, such as another user's.
    warn(`the report is not saved in the run folder (${messageOf(error)})`);
    return result;
  }
  await tracker.finish(run);
  return result;
}
