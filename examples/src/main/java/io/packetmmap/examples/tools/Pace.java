package io.packetmmap.examples.tools;

import java.time.Duration;
import java.util.List;
import java.util.Objects;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Option;

/** When each frame of a replay is due, with tcpreplay's flags for that. */
final class Pace {
    /** A longer pause is a bad time stamp, or a clock that was set during the capture. */
    private static final long LONGEST_PAUSE_NANOS = Duration.ofDays(1).toNanos();

    @Option(
            names = {"-t", "--topspeed"},
            description = "send as fast as possible")
    boolean topSpeed;

    @Option(
            names = {"-p", "--pps"},
            paramLabel = "N",
            description = "send N frames a second")
    @Nullable
    Double framesPerSecond;

    @Option(
            names = {"-M", "--mbps"},
            paramLabel = "N",
            description = "send N million bits a second")
    @Nullable
    Double megabitsPerSecond;

    @Option(
            names = {"-x", "--multiplier"},
            paramLabel = "N",
            description = "send N times as fast as was captured")
    @Nullable
    Double multiplier;

    @Option(names = "--pps-multi", paramLabel = "N", description = "with --pps, send N frames at a time")
    int burst = 1;

    @Option(
            names = "--maxsleep",
            paramLabel = "MS",
            description = "wait at most MS milliseconds between frames; 0 is no limit")
    long maxSleepMillis;

    @Option(names = "--loopdelay-ms", paramLabel = "MS", description = "wait MS milliseconds between loops")
    long loopDelayMillis;

    private long frames;
    private double burstDueNanos;

    /** Since the first frame. */
    private double dueNanos;

    private boolean inFile;
    private long previousStamp;
    private long latestStamp;
    private long skippedPauses;

    void check() {
        List<Double> rates = Stream.of(framesPerSecond, megabitsPerSecond, multiplier)
                .filter(Objects::nonNull)
                .toList();
        if (rates.size() + (topSpeed ? 1 : 0) > 1) {
            throw new IllegalArgumentException("--topspeed, --pps, --mbps and --multiplier exclude each other");
        }
        if (!rates.stream().allMatch(rate -> rate > 0)) {
            throw new IllegalArgumentException("--pps, --mbps and --multiplier must be above 0");
        }
        if (burst < 1 || (burst > 1 && framesPerSecond == null)) {
            throw new IllegalArgumentException("--pps-multi needs --pps, and must be 1 or more");
        }
        if (maxSleepMillis < 0 || loopDelayMillis < 0) {
            throw new IllegalArgumentException("--maxsleep and --loopdelay-ms must be 0 or more");
        }
    }

    /** A file's first frame follows the last file's at once. */
    void startFile() {
        inFile = false;
    }

    /** The frames of the last loop have been asked for. */
    void startLoop() {
        dueNanos += loopDelayMillis * 1e6;
        frames = loopDelayMillis > 0 ? 0 : frames;
    }

    /** Returns how long after the first frame the next one is due, in nanoseconds. */
    long next(long stamp, int length) {
        double due = dueNanos;
        if (framesPerSecond != null) {
            burstDueNanos = frames++ % burst == 0 ? due : burstDueNanos;
            due = burstDueNanos;
            dueNanos += capped(burst * 1e9 / framesPerSecond) / burst;
        } else if (megabitsPerSecond != null) {
            dueNanos += capped(length * 8e3 / megabitsPerSecond);
        } else if (!topSpeed) {
            dueNanos += capped(pauseBefore(Math.max(0, stamp)) / Objects.requireNonNullElse(multiplier, 1.0));
            due = dueNanos;
        }
        return (long) due;
    }

    private double capped(double pauseNanos) {
        return maxSleepMillis == 0 ? pauseNanos : Math.min(pauseNanos, maxSleepMillis * 1e6);
    }

    /** Time may go back, for one frame or for all that follow. The way forward again is not waited for twice. */
    private long pauseBefore(long stamp) {
        long pause = inFile ? stamp - (stamp > latestStamp ? Math.max(previousStamp, latestStamp) : previousStamp) : 0;
        previousStamp = stamp;
        if (pause > LONGEST_PAUSE_NANOS) {
            skippedPauses++;
            return 0;
        }
        latestStamp = inFile ? Math.max(latestStamp, stamp) : stamp;
        inFile = true;
        return Math.max(0, pause);
    }

    long skippedPauses() {
        return skippedPauses;
    }
}
