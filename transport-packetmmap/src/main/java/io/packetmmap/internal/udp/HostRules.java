package io.packetmmap.internal.udp;

import io.packetmmap.codec.PacketHeaders;
import io.packetmmap.internal.sys.LinkInfo;
import io.packetmmap.internal.sys.LinkPlace;
import io.packetmmap.internal.sys.LocalRoutes.Route;
import java.io.IOException;
import java.net.InetAddress;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.stream.Stream;

/** The addresses from which and for which the host takes packets on one interface, at one moment. Immutable. */
final class HostRules {
    private static final long ALL_HOSTS = 0xffff_ffffL;
    private static final int LOOPBACK_NETWORK = 127;
    private static final int LOCAL_GROUPS = 0xe0_0000;

    final LinkPlace place;
    final List<InetAddress> broadcasts = new ArrayList<>();
    final boolean dropsUnicastInGroupFrames;

    /** A virtual device may pass on the verdict on a tunnel's outer header. */
    final boolean verifiesChecksums;

    private final boolean loopback;
    private final AddressRanges own4;
    private final AddressRanges broadcast4;
    private final AddressRanges own6;
    private final boolean takesOwnSources;
    private final boolean takesLoopbackNetwork;
    private final boolean takesIpv6;

    HostRules(List<Route> routes, LinkPlace place) throws IOException {
        this.place = place;
        LinkInfo link = place.link();
        loopback = link.isLoopback();
        verifiesChecksums = place.kind().isEmpty();
        broadcasts.add(InetAddress.getByAddress(new byte[] {-1, -1, -1, -1}));
        for (Route route : routes) {
            if (route.broadcast()) {
                broadcasts.add(InetAddress.getByAddress(route.prefix()));
            }
        }
        own4 = new AddressRanges(routes.stream().filter(route -> route.prefix().length == 4 && !route.broadcast()));
        broadcast4 = new AddressRanges(routes.stream().filter(Route::broadcast));
        own6 = new AddressRanges(routes.stream()
                .filter(route -> route.prefix().length == 16)
                .filter(route -> route.interfaceIndex() == link.index()
                        || loopback
                        || !isLinkLocal(Ip.of(route.prefix()).high())));
        takesOwnSources = loopback || isOnForIpv4(link, "accept_local");
        takesLoopbackNetwork = loopback || isOnForIpv4(link, "route_localnet");
        // A link whose MTU is too small for IPv6 has no such setting.
        takesIpv6 = read("ipv6", link.name(), "disable_ipv6").equals("0");
        dropsUnicastInGroupFrames = isOnForIpv4(link, "drop_unicast_in_l2_multicast")
                || read("ipv6", link.name(), "drop_unicast_in_l2_multicast").equals("1");
    }

    private static boolean isOnForIpv4(LinkInfo link, String setting) {
        return Stream.of("all", link.name())
                .anyMatch(each -> !read("ipv4", each, setting).matches("0?"));
    }

    /** Returns the empty string if there is no such setting. */
    private static String read(String family, String link, String setting) {
        try {
            return String.join("", Files.readAllLines(Path.of("/proc/sys/net", family, "conf", link, setting)));
        } catch (IOException | IllegalArgumentException unreadable) {
            return "";
        }
    }

    static boolean isLinkLocal(long high) {
        return high >>> 54 == 0xfe80 >>> 6;
    }

    /** Any group passes: it is the socket that joins them. */
    boolean takes(PacketHeaders packet) {
        return place.master() == 0
                && (packet.ipVersion() == 4 ? takes4(packet.sourceLow(), packet.destinationLow()) : takes6(packet));
    }

    private boolean takes4(long source, long destination) {
        if (source >>> 28 == 0xe || source == ALL_HOSTS) {
            return false;
        }
        if (source == 0) {
            // A host that has no address yet may only call out on its own link.
            return destination == ALL_HOSTS || destination == 0 || destination >>> 8 == LOCAL_GROUPS;
        }
        if (!takesLoopbackNetwork && (source >>> 24 == LOOPBACK_NETWORK || destination >>> 24 == LOOPBACK_NETWORK)) {
            return false;
        }
        return (own4.contains(0, destination) || destination >>> 28 == 0xe || isBroadcast4(destination))
                && (takesOwnSources || !own4.contains(0, source));
    }

    private boolean isBroadcast4(long destination) {
        return destination == ALL_HOSTS || broadcast4.contains(0, destination);
    }

    private boolean takes6(PacketHeaders packet) {
        long high = packet.destinationHigh();
        long low = packet.destinationLow();
        boolean namesLoopback = (high == 0 && low == 1) || (packet.sourceHigh() == 0 && packet.sourceLow() == 1);
        if (!takesIpv6 || packet.sourceHigh() >>> 56 == 0xff || (namesLoopback && !loopback)) {
            return false;
        }
        if (high >>> 56 == 0xff) {
            // Scope 0 is reserved, and scope 1 never leaves a host.
            return ((high >>> 48) & 0xf) > (loopback ? 0 : 1);
        }
        return own6.contains(high, low);
    }

    /** Returns whether the kernel gives the packet to every socket that matches, and not just to the best. */
    boolean isForMany(PacketHeaders packet) {
        return Ip.isToGroup(packet) || (packet.ipVersion() == 4 && isBroadcast4(packet.destinationLow()));
    }
}
