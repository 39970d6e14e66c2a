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
    }

    /** A file's first frame follows the last file's at once. */
    void startFile() {
        inFile = false;
    }

    /** Returns how long after the first frame the next one is due, in nanoseconds. */
    long next(long stamp, int length) {
        double due = dueNanos;
        if (framesPerSecond != null) {
            dueNanos += 1e9 / framesPerSecond;
        } else if (megabitsPerSecond != null) {
            dueNanos += length * 8e3 / megabitsPerSecond;
        } else if (!topSpeed) {
            dueNanos += pauseBefore(Math.max(0, stamp)) / Objects.requireNonNullElse(multiplier, 1.0);
            due = dueNanos;
        }
        return (long) due;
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
