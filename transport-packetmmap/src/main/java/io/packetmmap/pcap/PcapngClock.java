package io.packetmmap.pcap;

import java.math.BigInteger;

/** Turns one interface's time stamps, in any unit that pcapng allows, into nanoseconds. */
final class PcapngClock {
    static final int MICROSECONDS = 6;
    static final int NANOSECONDS = 9;

    private static final int POWER_OF_TWO = 0x80;
    private static final BigInteger NANOS_PER_SECOND = BigInteger.valueOf(PcapLayout.NANOS_PER_SECOND);

    private final BigInteger ticksPerSecond;
    private final BigInteger offsetNanos;
    /** Zero unless a tick is a whole number of nanoseconds. */
    private final long nanosPerTick;
    /** Up to here a {@code long} is enough for the arithmetic. */
    private final long maxEasyTicks;

    private final long easyOffsetNanos;

    /** The resolution is a negative power of ten, or of two if its top bit is set. */
    PcapngClock(int resolution, long offsetSeconds) {
        BigInteger base = (resolution & POWER_OF_TWO) == 0 ? BigInteger.TEN : BigInteger.TWO;
        ticksPerSecond = base.pow(resolution & ~POWER_OF_TWO);
        offsetNanos = BigInteger.valueOf(offsetSeconds).multiply(NANOS_PER_SECOND);
        easyOffsetNanos = offsetNanos.longValue();
        nanosPerTick = NANOS_PER_SECOND.mod(ticksPerSecond).signum() == 0
                ? NANOS_PER_SECOND.divide(ticksPerSecond).longValueExact()
                : 0;
        maxEasyTicks = nanosPerTick != 0 && fitsLong(offsetNanos)
                ? (Long.MAX_VALUE - Math.max(0, easyOffsetNanos)) / nanosPerTick
                : -1;
    }

    /** Rounds down. A time outside the years 1677 to 2262 is 0, like one that the file does not give. */
    long toNanos(long unsignedTicks) {
        if (unsignedTicks >= 0 && unsignedTicks <= maxEasyTicks) {
            return unsignedTicks * nanosPerTick + easyOffsetNanos;
        }
        BigInteger nanos = new BigInteger(Long.toUnsignedString(unsignedTicks))
                .multiply(NANOS_PER_SECOND)
                .divide(ticksPerSecond)
                .add(offsetNanos);
        return fitsLong(nanos) ? nanos.longValue() : 0;
    }

    private static boolean fitsLong(BigInteger value) {
        return value.bitLength() < Long.SIZE;
    }
}
