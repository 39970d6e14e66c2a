package io.packetmmap.codec;

import java.net.InetAddress;
import java.util.Arrays;
import org.jspecify.annotations.Nullable;

/**
 * One direction of a flow: the protocol, both addresses and both ports. It never changes, so it may be kept as a key.
 * The two directions are not equal, but have the same {@link #hashCode()}, which suits choosing a worker.
 *
 * <pre>{@code
 * long[] frames = headers.lookUp(flows);
 * if (frames == null) {
 *     flows.put(headers.flowKey(), frames = new long[1]);
 * }
 * frames[0]++;
 * }</pre>
 */
public final class FlowKey implements Comparable<FlowKey> {
    private static final int PROTOCOL_SHIFT = 32;
    private static final int VERSION_SHIFT = 40;
    private static final long PORTS = 0xffff_ffffL;

    // Only the keys that this package keeps for its own look-ups are set more than once.
    private long sourceHigh;
    private long sourceLow;
    private long destinationHigh;
    private long destinationLow;

    /** IP version (8 bits), protocol (8), source port (16), destination port (16). */
    private long rest;

    /** What of the packet's {@link Enclosure} counts. */
    private long[] network = Enclosure.NOTHING;

    FlowKey() {}

    FlowKey set(Walk walk, long[] network) {
        return set(walk, network, walk.protocol, walk.ports);
    }

    /** Reassembly has an identification in place of the ports. */
    FlowKey set(Walk walk, long[] network, int protocol, int ports) {
        // Storing a reference costs a barrier of the garbage collector.
        if (this.network != network) {
            this.network = network;
        }
        sourceHigh = walk.sourceHigh;
        sourceLow = walk.sourceLow;
        destinationHigh = walk.destinationHigh;
        destinationLow = walk.destinationLow;
        rest = ((long) walk.ipVersion << VERSION_SHIFT) | ((long) protocol << PROTOCOL_SHIFT) | (ports & PORTS);
        return this;
    }

    /** Returns the key of the sender alone, on its network. */
    FlowKey sender() {
        FlowKey sender = new FlowKey();
        sender.sourceHigh = sourceHigh;
        sender.sourceLow = sourceLow;
        sender.network = network;
        return sender;
    }

    /** Returns the key of the other direction, on the same {@link #network()}. */
    public FlowKey reversed() {
        FlowKey reversed = new FlowKey();
        reversed.sourceHigh = destinationHigh;
        reversed.sourceLow = destinationLow;
        reversed.destinationHigh = sourceHigh;
        reversed.destinationLow = sourceLow;
        reversed.rest = (rest & ~PORTS) | (Integer.rotateLeft((int) rest, 16) & PORTS);
        reversed.network = network;
        return reversed;
    }

    /** Returns the protocol's number, such as {@link IpProtocol#TCP}. */
    public int protocol() {
        return (int) (rest >>> PROTOCOL_SHIFT) & 0xff;
    }

    /** Returns the sender's address. */
    public InetAddress source() {
        return IpAddresses.of(ipVersion(), sourceHigh, sourceLow);
    }

    /** Returns the sender's port, or 0 if there is none. */
    public int sourcePort() {
        return (int) rest >>> 16;
    }

    /** Returns the recipient's address. */
    public InetAddress destination() {
        return IpAddresses.of(ipVersion(), destinationHigh, destinationLow);
    }

    /** Returns the recipient's port, or 0 if there is none. */
    public int destinationPort() {
        return (int) rest & 0xffff;
    }

    /**
     * Returns the VLANs and tunnels that this key is kept apart by, from the outside in, as {@code VLAN 5, VXLAN 42}.
     * It is empty unless {@link PacketHeaders#keepVlansApart} or {@link PacketHeaders#keepTunnelsApart} asked for them.
     */
    public String network() {
        return Enclosure.toString(network);
    }

    private int ipVersion() {
        return (int) (rest >>> VERSION_SHIFT) & 0xff;
    }

    @Override
    public boolean equals(@Nullable Object other) {
        return other instanceof FlowKey key
                && rest == key.rest
                && sourceLow == key.sourceLow
                && destinationLow == key.destinationLow
                && sourceHigh == key.sourceHigh
                && destinationHigh == key.destinationHigh
                && Arrays.equals(network, key.network);
    }

    /** Returns a hash that is the same for both directions. */
    @Override
    public int hashCode() {
        long ends =
                hash(sourceHigh, sourceLow, sourcePort()) + hash(destinationHigh, destinationLow, destinationPort());
        return (int) mix(ends + (rest >>> PROTOCOL_SHIFT));
    }

    private static long hash(long high, long low, int port) {
        return mix(mix(mix(high) + low) + port);
    }

    private static long mix(long value) {
        long product = value * 0x9e37_79b9_7f4a_7c15L;
        return product ^ (product >>> 32);
    }

    /**
     * Orders by source, destination, protocol, ports and network. With an order, a {@code HashMap} stays fast even if a sender
     * picks flows whose hashes collide.
     */
    @Override
    public int compareTo(FlowKey other) {
        int order = Long.compareUnsigned(sourceHigh, other.sourceHigh);
        order = order != 0 ? order : Long.compareUnsigned(sourceLow, other.sourceLow);
        order = order != 0 ? order : Long.compareUnsigned(destinationHigh, other.destinationHigh);
        order = order != 0 ? order : Long.compareUnsigned(destinationLow, other.destinationLow);
        order = order != 0 ? order : Long.compareUnsigned(rest, other.rest);
        return order != 0 ? order : Arrays.compare(network, other.network);
    }

    /** Returns the flow as {@code UDP 192.0.2.1:1024 > 192.0.2.2:53}, with no ports if both are 0. */
    @Override
    public String toString() {
        boolean hasPorts = (rest & PORTS) != 0;
        return IpProtocol.toString(protocol()) + " "
                + IpAddresses.toString(source(), hasPorts ? sourcePort() : Walk.ABSENT) + " > "
                + IpAddresses.toString(destination(), hasPorts ? destinationPort() : Walk.ABSENT)
                + (network.length == 0 ? "" : " in " + network());
    }
}
