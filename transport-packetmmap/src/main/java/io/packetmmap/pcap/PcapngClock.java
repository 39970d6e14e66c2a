package io.packetmmap.pcap;

import java.math.BigInteger;

/** Turns one interface's time stamps, in any unit that pcapng allows, into nanoseconds. */
final class PcapngClock {
    static final int MICROSECONDS = 6;
    static final int NANOSECONDS = 9;

    private static final int POWER_OF_TWO = 0x80;
    private static final BigInteger NANOS_PER_SECOND = BigInteger.valueOf(PcapLayout.NANOS_PER_SECOND);

    private final BigInteger ticksPerSecond;
    private final long offsetSeconds;
    /** Zero unless a tick is a whole number of nanoseconds. */
    private final long nanosPerTick;

    /** The resolution is a negative power of ten, or of two if its top bit is set. */
    PcapngClock(int resolution, long offsetSeconds) {
        BigInteger base = (resolution & POWER_OF_TWO) == 0 ? BigInteger.TEN : BigInteger.TWO;
        ticksPerSecond = base.pow(resolution & ~POWER_OF_TWO);
        nanosPerTick = NANOS_PER_SECOND.mod(ticksPerSecond).signum() == 0
                ? NANOS_PER_SECOND.divide(ticksPerSecond).longValueExact()
                : 0;
        this.offsetSeconds = offsetSeconds;
    }

    /** Rounds down. Throws {@link ArithmeticException} if the result does not fit. */
    long toNanos(long unsignedTicks) {
        if (nanosPerTick != 0 && offsetSeconds == 0 && unsignedTicks >= 0) {
            return Math.multiplyExact(unsignedTicks, nanosPerTick);
        }
        return new BigInteger(Long.toUnsignedString(unsignedTicks))
                .multiply(NANOS_PER_SECOND)
                .divide(ticksPerSecond)
                .add(BigInteger.valueOf(offsetSeconds).multiply(NANOS_PER_SECOND))
                .longValueExact();
    }
}
