package io.packetmmap.internal.udp;

import io.packetmmap.codec.PacketHeaders;
import io.packetmmap.internal.sys.UdpSocket;
import java.net.InetAddress;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Set;
import org.jspecify.annotations.Nullable;

/** The multicast groups that a socket has joined, as the kernel has them. Immutable. */
final class Groups {
    static final Groups NONE = new Groups(Map.of());

    private record Group(int interfaceIndex, Ip address) {}

    /** Either the only sources that are wanted, or those that are blocked. */
    private record Sources(InetAddress group, boolean wanted, Set<Ip> listed) {}

    private final Map<Group, Sources> joined;

    private Groups(Map<Group, Sources> joined) {
        this.joined = joined;
    }

    /** Returns the groups after a request that the kernel has granted. */
    Groups after(int request, int interfaceIndex, InetAddress address, @Nullable InetAddress source) {
        Group group = new Group(interfaceIndex, Ip.of(address));
        Map<Group, Sources> changed = new HashMap<>(joined);
        Sources before = changed.remove(group);
        Set<Ip> listed = new HashSet<>(before == null ? Set.of() : before.listed);
        switch (request) {
            case UdpSocket.MCAST_JOIN_GROUP -> changed.put(group, new Sources(address, false, Set.of()));
            case UdpSocket.MCAST_JOIN_SOURCE_GROUP, UdpSocket.MCAST_BLOCK_SOURCE -> {
                listed.add(Ip.of(Objects.requireNonNull(source)));
                changed.put(group, new Sources(address, request == UdpSocket.MCAST_JOIN_SOURCE_GROUP, listed));
            }
            case UdpSocket.MCAST_LEAVE_SOURCE_GROUP -> {
                listed.remove(Ip.of(Objects.requireNonNull(source)));
                if (!listed.isEmpty()) {
                    changed.put(group, new Sources(address, true, listed));
                }
            }
            default -> {}
        }
        return new Groups(changed);
    }

    List<InetAddress> joinedOn(int interfaceIndex) {
        return joined.entrySet().stream()
                .filter(each -> each.getKey().interfaceIndex == interfaceIndex)
                .map(each -> each.getValue().group)
                .toList();
    }

    boolean take(int interfaceIndex, PacketHeaders packet) {
        Sources sources = joined.get(new Group(interfaceIndex, Ip.destinationOf(packet)));
        return sources != null
                && sources.wanted == (!sources.listed.isEmpty() && sources.listed.contains(Ip.sourceOf(packet)));
    }
}
