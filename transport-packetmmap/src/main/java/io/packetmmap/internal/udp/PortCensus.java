package io.packetmmap.internal.udp;

import io.netty.channel.unix.DomainSocketAddress;
import io.netty.channel.unix.Socket;
import io.netty.util.NetUtil;
import io.packetmmap.internal.sys.LinkInfo;
import java.io.IOException;
import java.net.InetAddress;
import java.net.InetSocketAddress;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.HashSet;
import java.util.List;
import java.util.Locale;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;
import java.util.stream.Stream;
import java.util.zip.CRC32;

/**
 * The sockets that may get a channel's datagrams, apart from those of this JVM's channels. A socket whose ring is in a
 * fanout says so to other processes by a <i>badge</i>: an abstract Unix socket that is only there for its name.
 *
 * @param hasStrangers whether one has no ring in the channel's fanout
 * @param hasPeers whether one has
 * @param isIdTaken whether the rings of another address have the fanout's id
 */
record PortCensus(boolean hasStrangers, boolean hasPeers, boolean isIdTaken) {
    public static final PortCensus NOBODY = new PortCensus(false, false, false);
    public static final PortCensus UNKNOWN = new PortCensus(true, false, false);

    /** The inodes of the sockets that {@link PortGroup} knows of. */
    static final Set<String> OURS = ConcurrentHashMap.newKeySet();

    private static final Path TABLES = Path.of("/proc/thread-self/net");

    /** A fanout, and what it is for. */
    public record Team(int fanoutId, int interfaceIndex, InetSocketAddress address) {
        /** Every process comes to the same id, and the ports of one address never collide. */
        public static Team of(LinkInfo link, InetSocketAddress address) {
            CRC32 hash = new CRC32();
            hash.update(address.getAddress().getAddress());
            hash.update(ByteBuffer.allocate(Integer.BYTES).putInt(link.index()).flip());
            return new Team((int) (hash.getValue() + address.getPort()) & 0xffff, link.index(), address);
        }

        private String idPrefix() {
            return "packetmmap-udp/" + fanoutId + "/";
        }

        private String prefix() {
            String host = NetUtil.bytesToIpAddress(address.getAddress().getAddress());
            return idPrefix() + interfaceIndex + "/" + host + "/" + address.getPort() + "/";
        }

        /** The badge is shown until it is closed. */
        public Socket showBadge(String inode) throws IOException {
            Socket badge = Socket.newSocketDomain();
            try {
                badge.bind(new DomainSocketAddress("\0" + prefix() + inode));
                return badge;
            } catch (IOException | RuntimeException e) {
                badge.close();
                throw e;
            }
        }
    }

    /** This is slow. Only with {@code checksId}, or if there are other sockets, does it look at the badges. */
    public static PortCensus take(Binding own, String inode, Team team, boolean checksId) {
        try {
            // Both before and after, since ours come and go meanwhile.
            Set<String> ours = new HashSet<>(OURS);
            List<String> others = socketsBeside(own);
            others.removeIf(other -> other.equals(inode) || ours.contains(other) || OURS.contains(other));
            List<String> badges = checksId || !others.isEmpty() ? badges(team.idPrefix()) : List.of();
            long peers = others.stream()
                    .filter(other -> badges.contains(team.prefix() + other))
                    .count();
            boolean idTaken = badges.stream().anyMatch(badge -> !badge.startsWith(team.prefix()));
            return new PortCensus(peers < others.size(), peers > 0, idTaken);
        } catch (IOException | RuntimeException unreadable) {
            return UNKNOWN;
        }
    }

    /** A line has the local address in its second column, and the inode in its tenth. */
    private static List<String> socketsBeside(Binding own) throws IOException {
        String port = String.format(Locale.ROOT, ":%04X", own.local.getPort());
        List<String> inodes = new ArrayList<>();
        for (String table : List.of("udp", "udp6")) {
            // Without IPv6 there is no such table.
            if (table.equals("udp") || Files.exists(TABLES.resolve(table))) {
                for (String line : lines(table, port + " ")) {
                    String[] columns = line.trim().split(" +", -1);
                    if (columns[1].endsWith(port) && own.overlaps(address(columns[1]), true)) {
                        inodes.add(columns[9]);
                    }
                }
            }
        }
        return inodes;
    }

    /** The kernel prints each 32 bits as a number in the host's order. */
    private static InetAddress address(String text) throws IOException {
        ByteBuffer bytes = ByteBuffer.allocate(text.indexOf(':') / 2).order(ByteOrder.nativeOrder());
        for (int at = 0; bytes.hasRemaining(); at += 8) {
            bytes.putInt(Integer.parseUnsignedInt(text, at, at + 8, 16));
        }
        return InetAddress.getByAddress(bytes.array());
    }

    /** The table shows each zero byte of a name as an at sign. */
    private static List<String> badges(String prefix) throws IOException {
        return lines("unix", " @" + prefix).stream()
                .map(line -> line.substring(line.indexOf('@')).replace("@", ""))
                .toList();
    }

    private static List<String> lines(String table, String part) throws IOException {
        try (Stream<String> all = Files.lines(TABLES.resolve(table), StandardCharsets.ISO_8859_1)) {
            return all.filter(line -> line.contains(part)).toList();
        }
    }
}
