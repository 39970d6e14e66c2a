package io.packetmmap.testkit;

import io.netty.buffer.Unpooled;
import io.netty.channel.ChannelHandler;
import io.packetmmap.internal.socket.AddressFilter;
import io.packetmmap.internal.wire.Ethernet;
import io.packetmmap.link.MacAddress;
import io.packetmmap.link.PacketAddress;
import java.time.Duration;
import java.util.Arrays;
import java.util.Comparator;
import java.util.List;
import java.util.Objects;
import java.util.PriorityQueue;
import java.util.Queue;
import java.util.Random;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.concurrent.TimeUnit;

/**
 * A simulated Ethernet hub, with a clock that moves only when told to. What one {@link EmbeddedStation} writes reaches
 * all the others, unless it is lost. Faults are drawn for each receiver from a seed, so a run repeats exactly; they may
 * be changed at any time, for frames written after that.
 *
 * <pre>{@code
 * try (EmbeddedSegment segment = new EmbeddedSegment()) {
 *     EmbeddedStation station = segment.join(mac, new MyHandler());
 *     station.receive(request);
 *     station.assertWritten(answer);
 * }
 * }</pre>
 *
 * <p>Use it in try-with-resources: {@link #close()} reports leaks. One thread uses a segment and its stations.
 */
public final class EmbeddedSegment implements AutoCloseable {
    private final TrackingAllocator allocator = new TrackingAllocator();
    /** A handler may add a station while the list is being walked. */
    private final List<EmbeddedStation> stations = new CopyOnWriteArrayList<>();

    private final Queue<Delivery> inFlight =
            new PriorityQueue<>(Comparator.comparingLong(Delivery::dueNanos).thenComparingLong(Delivery::sequence));
    private final Random random;

    private long nowNanos;
    private long nextSequence;
    private int mtu = Integer.MAX_VALUE;
    private boolean pads;
    private long latencyNanos = TimeUnit.MICROSECONDS.toNanos(100);
    private double loss;
    private double duplication;
    private double reordering;
    private long maxReorderingNanos;
    private boolean closed;

    /** Creates a segment with no faults, and the seed 0. */
    public EmbeddedSegment() {
        this(0);
    }

    /** Creates a segment with no faults, and the seed for those that are set later. */
    public EmbeddedSegment(long seed) {
        // Neighbouring seeds give Random almost the same first number, unless they are spread out.
        random = new Random(seed * 0x9e37_79b9_7f4a_7c15L);
    }

    /** Sets how long a frame travels: 100 microseconds by default, and more than zero. */
    public EmbeddedSegment latency(Duration latency) {
        latencyNanos = positiveNanos("latency", latency);
        return this;
    }

    /** Sets the probability, from 0 to 1, that a frame does not reach a station. */
    public EmbeddedSegment loss(double probability) {
        loss = checkProbability(probability);
        return this;
    }

    /** Sets the probability, from 0 to 1, that a frame which reaches a station does so twice. */
    public EmbeddedSegment duplication(double probability) {
        duplication = checkProbability(probability);
        return this;
    }

    /** Sets the probability, from 0 to 1, that a frame is held for up to {@code maxDelay} while later ones pass. */
    public EmbeddedSegment reordering(double probability, Duration maxDelay) {
        maxReorderingNanos = positiveNanos("maxDelay", maxDelay);
        reordering = checkProbability(probability);
        return this;
    }

    /**
     * Sets the MTU of every station: a longer write fails, as on a live channel. By default there is none.
     *
     * <p>One VLAN tag may go beyond it.
     */
    public EmbeddedSegment mtu(int bytes) {
        if (bytes < Ethernet.LEAST_MTU) {
            throw new IllegalArgumentException("mtu: " + bytes + " (expected: " + Ethernet.LEAST_MTU + " or more)");
        }
        mtu = bytes;
        return this;
    }

    /** Sets whether a frame of under 60 bytes arrives padded with zeros, as on real Ethernet. By default it does not. */
    public EmbeddedSegment padding(boolean pads) {
        this.pads = pads;
        return this;
    }

    /** Returns a new, active station that reads every frame. Its interface is {@code embedded0}. */
    public EmbeddedStation join(MacAddress mac, ChannelHandler... handlers) {
        StationLink link = newLink(mac, PacketAddress.of("embedded0"));
        return add(link, false, station -> new FrameRole(station, frame -> true), handlers);
    }

    /**
     * Returns a new, active station that stands for a {@code PacketMmapChannel}.
     *
     * @param mac the MAC address of the station's interface
     * @param address what the live channel would be bound to, which decides what the station reads
     */
    public EmbeddedStation joinFrames(MacAddress mac, PacketAddress address, ChannelHandler... handlers) {
        StationLink link = newLink(mac, address);
        return add(
                link,
                false,
                station -> new FrameRole(station, AddressFilter.byDefault(address, false, null)),
                handlers);
    }

    /** As {@link #joinFrames}, for a {@code PacketMmapDatagramChannel}. */
    public EmbeddedStation joinDatagrams(MacAddress mac, PacketAddress address, ChannelHandler... handlers) {
        StationLink link = newLink(mac, address);
        return add(link, true, station -> new DatagramRole(station, link), handlers);
    }

    /**
     * As {@link #joinFrames}, for a {@code PacketMmapServerChannel}. What its children write counts as the station's.
     *
     * @param childHandler is added to each child, so it is a {@code ChannelInitializer} or another sharable handler
     * @param handlers are the server's own
     */
    public EmbeddedStation joinServer(
            MacAddress mac, PacketAddress address, ChannelHandler childHandler, ChannelHandler... handlers) {
        Objects.requireNonNull(childHandler, "childHandler");
        StationLink link = newLink(mac, address);
        return add(
                link,
                false,
                station -> new ServerRole(station, link, station.writer, childHandler, station::recordChildException),
                handlers);
    }

    /** For the station that is added next. */
    private StationLink newLink(MacAddress mac, PacketAddress address) {
        if (closed) {
            throw new IllegalStateException("the segment is closed");
        }
        StationId id = new StationId(stations.size());
        return new StationLink(mac, address, () -> mtu, frame -> transmit(id, frame));
    }

    private EmbeddedStation add(
            StationLink link, boolean connects, EmbeddedStation.RoleFactory roles, ChannelHandler[] handlers) {
        EmbeddedStation station = new EmbeddedStation(this, new StationId(stations.size()), link, connects, roles);
        station.config().setAllocator(allocator);
        stations.add(station);
        station.activate(handlers);
        return station;
    }

    /**
     * Returns how far the clock has moved. A station's {@code eventLoop().ticker()}, if Netty has it, gives the same.
     *
     * <p>Netty 4.2.0 has none, and there its {@code IdleStateHandler} goes by the real time.
     */
    public Duration elapsed() {
        return Duration.ofNanos(nowNanos);
    }

    /**
     * Moves the clock on, delivering each frame and running each timer at its own moment, without any real waiting. An
     * exception that reaches the end of a pipeline is thrown from here.
     */
    public void advance(Duration duration) {
        if (duration.isNegative()) {
            throw new IllegalArgumentException("duration: " + duration + " (expected: zero or more)");
        }
        long end = Math.addExact(nowNanos, duration.toNanos());
        long idleNanos = runDueWork();
        while (nowNanos < end) {
            long step = Math.min(idleNanos, end - nowNanos);
            nowNanos += step;
            stations.forEach(station -> station.moveClock(step));
            idleNanos = runDueWork();
        }
    }

    /**
     * Closes the stations, releases the messages that no handler consumed, and throws any exception that a pipeline
     * has left unhandled. Does nothing the second time.
     *
     * <p>The check is exact, needs no garbage collection, and shows the buffer's first bytes. Buffers from other
     * allocators, and those passed to {@code writeInbound}, are not tracked.
     *
     * @throws AssertionError if a frame that a station received, or a buffer from its allocator, was never released
     */
    @Override
    public void close() {
        if (closed) {
            return;
        }
        closed = true;
        for (EmbeddedStation station : stations) {
            station.close();
            station.releaseInbound();
        }
        inFlight.clear();
        stations.forEach(EmbeddedStation::checkException);
        allocator.assertAllReleased();
    }

    private void transmit(StationId sender, byte[] written) {
        byte[] frame = pads && written.length < Ethernet.PADDED_LENGTH
                ? Arrays.copyOf(written, Ethernet.PADDED_LENGTH)
                : written;
        for (EmbeddedStation receiver : stations) {
            if (!receiver.id().equals(sender) && !happens(loss)) {
                schedule(receiver, frame);
                if (happens(duplication)) {
                    schedule(receiver, frame);
                }
            }
        }
    }

    private void schedule(EmbeddedStation receiver, byte[] frame) {
        long heldNanos = happens(reordering) ? 1 + (long) (random.nextDouble() * maxReorderingNanos) : 0;
        inFlight.add(new Delivery(nowNanos + latencyNanos + heldNanos, nextSequence++, receiver, frame));
    }

    /** Does all that is due now, and returns the nanoseconds until more is. */
    private long runDueWork() {
        while (nanosToNextDelivery() <= 0) {
            Delivery delivery = inFlight.remove();
            if (delivery.receiver.isActive()) {
                delivery.receiver.receiveFromSegment(Unpooled.wrappedBuffer(delivery.frame));
            }
        }
        stations.forEach(EmbeddedStation::readArrived);
        do {
            stations.forEach(EmbeddedStation::runPendingTasks);
        } while (stations.stream().anyMatch(EmbeddedStation::canRunTasks));

        long idleNanos = nanosToNextDelivery();
        for (EmbeddedStation station : stations) {
            station.checkException();
            long nanosToTimer = station.runScheduledPendingTasks();
            if (nanosToTimer >= 0) {
                idleNanos = Math.min(idleNanos, nanosToTimer);
            }
        }
        return idleNanos;
    }

    private long nanosToNextDelivery() {
        return inFlight.isEmpty() ? Long.MAX_VALUE : inFlight.element().dueNanos - nowNanos;
    }

    private boolean happens(double probability) {
        return random.nextDouble() < probability;
    }

    private static double checkProbability(double probability) {
        if (Double.isNaN(probability) || probability < 0 || probability > 1) {
            throw new IllegalArgumentException("probability: " + probability + " (expected: 0 to 1)");
        }
        return probability;
    }

    private static long positiveNanos(String name, Duration duration) {
        if (duration.isNegative() || duration.isZero()) {
            throw new IllegalArgumentException(name + ": " + duration + " (expected: more than zero)");
        }
        return duration.toNanos();
    }

    @SuppressWarnings("ArrayRecordComponent") // Never compared, and never changed.
    private record Delivery(long dueNanos, long sequence, EmbeddedStation receiver, byte[] frame) {}
}
