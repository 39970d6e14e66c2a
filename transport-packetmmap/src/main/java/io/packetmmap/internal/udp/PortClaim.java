package io.packetmmap.internal.udp;

import io.packetmmap.codec.PacketHeaders;
import java.util.Arrays;
import java.util.HashMap;
import java.util.List;
import java.util.Map;

/**
 * One channel's place among those of this JVM on the same port and interface. Each ring gets a copy of a datagram,
 * which the kernel would give to just one of their sockets. Thread-safe.
 */
final class PortClaim {
    private record Port(int interfaceIndex, int number) {}

    /** Guards every change of {@link #all}. */
    private static final Map<Port, PortClaim[]> PORTS = new HashMap<>();

    final DropAudit.Member member;
    final DropAudit audit;

    private final Port port;

    /** Whether the kernel's fanout divides the datagrams among this ring and the others with its address. */
    private final boolean shared;

    private volatile Binding binding;

    /** The claims on the port, oldest first. */
    private volatile PortClaim[] all = {};

    private PortClaim(Port port, Binding binding, boolean shared, DropAudit.Member member, PortClaim[] others) {
        this.port = port;
        this.binding = binding;
        this.shared = shared;
        this.member = member;
        audit = Arrays.stream(others)
                .filter(other -> sharesWith(other, shared, binding))
                .map(other -> other.audit)
                .findAny()
                .orElseGet(() -> new DropAudit(port.number, shared));
    }

    static PortClaim make(int interfaceIndex, Binding binding, boolean shared, DropAudit.Member member) {
        Port port = new Port(interfaceIndex, binding.local.getPort());
        synchronized (PORTS) {
            PortClaim[] others = PORTS.getOrDefault(port, new PortClaim[0]);
            PortClaim claim = new PortClaim(port, binding, shared, member, others);
            PortClaim[] all = Arrays.copyOf(others, others.length + 1);
            all[others.length] = claim;
            publish(port, all);
            claim.audit.add(member);
            return claim;
        }
    }

    void giveUp() {
        synchronized (PORTS) {
            audit.remove(member);
            publish(
                    port,
                    Arrays.stream(all).filter(other -> !other.equals(this)).toArray(PortClaim[]::new));
        }
    }

    private static void publish(Port port, PortClaim[] claims) {
        PORTS.compute(port, (same, old) -> claims.length == 0 ? null : claims);
        List.of(claims).forEach(claim -> claim.all = claims);
    }

    void update(Binding changed) {
        binding = changed;
    }

    boolean hasRivals() {
        return all.length > 1;
    }

    /** Returns whether another channel gets a unicast datagram that this one would take. The newest wins a tie. */
    boolean yields(Binding own, PacketHeaders packet) {
        boolean newer = false;
        for (PortClaim other : all) {
            if (other.equals(this)) {
                newer = true;
            } else if (!sharesWith(other, shared, own)) {
                Binding theirs = other.binding;
                if (theirs.rank() + (newer ? 1 : 0) > own.rank() && theirs.takes(port.interfaceIndex, packet)) {
                    return true;
                }
            }
        }
        return false;
    }

    private static boolean sharesWith(PortClaim other, boolean shared, Binding binding) {
        return shared && other.shared && other.binding.local.equals(binding.local);
    }
}
